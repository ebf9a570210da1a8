const root = document.getElementById("api-docs");
// With no validator, the page asks nothing of any other host.
SwaggerUIBundle({ url: root.dataset.document, domNode: root, validatorUrl: null, deepLinking: true });
