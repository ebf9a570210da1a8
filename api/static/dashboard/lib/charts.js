// uPlot charts in the dashboard's colours, as wide as their container.
import { h } from "./dom.js";

export const FONT = `12px ${getComputedStyle(document.body).fontFamily}`;

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const axis = (options = {}) => ({
  stroke: colour("muted"),
  font: FONT,
  labelFont: FONT,
  grid: { stroke: "#16262e1a", width: 1 },
  ticks: { show: false },
  ...options,
});

export const line = (name, options = {}) => ({
  stroke: colour(name),
  width: 1.4,
  points: { show: false },
  ...options,
});

/** The chart's element, with the plot as its `plot`. `label` is what a screen reader says in its place. */
export function chart(label, height, options, data) {
  const node = h("div.chart", { role: "img", "aria-label": label });
  const plain = {
    width: 600,
    height,
    legend: { show: false },
    cursor: { show: false },
    padding: [8, 22, 0, 0],
  };
  node.plot = new uPlot({ ...plain, ...options }, data, node);
  new ResizeObserver(([{ contentRect }]) => {
    if (contentRect.width && contentRect.width !== node.plot.width)
      node.plot.setSize({ width: contentRect.width, height });
  }).observe(node);
  return node;
}

/** A hook that draws within the plot, in CSS pixels. `x` and `y` place a value. */
export const overlay = (draw) => (plot) => {
  const { ctx } = plot;
  const [left, top, width, height] = ["left", "top", "width", "height"].map(
    (side) => plot.bbox[side] / devicePixelRatio,
  );
  if (plot.scales.x.min == null) return;
  ctx.save();
  ctx.scale(devicePixelRatio, devicePixelRatio);
  ctx.translate(left, top);
  ctx.beginPath();
  ctx.rect(0, 0, width, height);
  ctx.clip();
  ctx.setLineDash([]);
  Object.assign(ctx, { font: FONT, lineWidth: 1, textAlign: "center", textBaseline: "top" });
  draw({
    ctx,
    width,
    height,
    x: (value) => plot.valToPos(value, "x"),
    y: (value) => plot.valToPos(value, "y"),
  });
  ctx.restore();
};

/** The fill of a stretch that has no trusted rate. */
export function hatching(ctx) {
  const tile = h("canvas", { width: 8, height: 8 }).getContext("2d");
  tile.fillStyle = "#e9edef";
  tile.fillRect(0, 0, 8, 8);
  tile.strokeStyle = "#aab6bc";
  tile.stroke(new Path2D("M0 8L8 0"));
  return ctx.createPattern(tile.canvas, "repeat");
}

export function shadeBand({ ctx, width, y }, [low, high]) {
  ctx.fillStyle = colour("accent-wash");
  ctx.fillRect(0, y(high), width, y(low) - y(high));
}
