// What the server put on the page.
export const context = JSON.parse(document.getElementById("context").textContent);
export const isAdmin = context.role === "admin";
