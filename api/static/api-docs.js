const root = document.getElementById("api-docs");
// What a newcomer needs first leads the page; the other groups keep their order.
const FIRST = ["Recordings", "Patients", "Streams", "Results"];
const rank = (tag) => FIRST.indexOf(tag) + 1 || FIRST.length + 1;
SwaggerUIBundle({
  url: root.dataset.document,
  domNode: root,
  validatorUrl: null, // with no validator, the page asks nothing of any other host
  deepLinking: true,
  tagsSorter: (a, b) => rank(a) - rank(b),
});
