// Building elements. A string always becomes text, never markup.

const SVG_TAGS = new Set(["svg", "path", "rect", "text"]);

const isChild = (value) =>
  typeof value !== "object" || value === null || value instanceof Node || Array.isArray(value);
const present = (children) =>
  children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

/** h("a.button", { href }, "Open"); the attributes may be left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(isChild(rest[0]) ? {} : rest.shift())) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(rest));
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...present(children));
  return node;
}

const drawn = new WeakMap();

/** Fill `node` only if `data` has changed, and leave the keyboard's focus where it was. */
export function redraw(node, data, draw) {
  const signature = JSON.stringify(data);
  if (drawn.get(node) === signature) return;
  drawn.set(node, signature);
  const controls = () => [...node.querySelectorAll("a, button")];
  const focused = controls().indexOf(document.activeElement);
  fill(node, draw(data));
  controls()[focused]?.focus({ preventScroll: true });
}
