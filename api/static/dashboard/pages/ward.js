import { alertNotice, isCritical } from "../lib/alerts.js";
import { all, withPatients } from "../lib/api.js";
import { fill, h, redraw } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { count } from "../lib/format.js";
import { empty, heading, link } from "../lib/parts.js";
import { isStale, tileClass, tileContent } from "../lib/tile.js";

const REFRESH_S = 3;
const ALERTS_IN_VIEW = 4; // more would push the tiles off the screen

const urgency = (stream) => 2 * stream.alerts.some(isCritical) + (stream.alerts.length > 0);
const byUrgency = (a, b) =>
  urgency(b) - urgency(a) ||
  a.patient_reference.localeCompare(b.patient_reference) ||
  a.id.localeCompare(b.id);

export default async function show(main) {
  const summary = h("span");
  const alertList = h("div.stack", { "aria-live": "polite" });
  const moreList = h("div.stack");
  const more = h("details", { hidden: true }, h("summary"), moreList);
  const grid = h("div.tiles");
  const nobody = empty(
    "No one is being monitored. A stream from the phone app appears here by itself; to try one, run ",
    h("code", "fecg stream"),
    ". Earlier traces are under ",
    link("/recordings", "Recordings"),
    ".",
  );
  let tiles = new Map();
  let streams = [];
  let alertCount = 0;
  let askedAt = Date.now();

  /** Ages run on this page's own clock, so the tiles go stale when the server does. */
  function drawTiles() {
    const waited_s = (Date.now() - askedAt) / 1000;
    const aged = streams.map((stream) => {
      const age_s = stream.latest
        ? stream.latest.age_s + waited_s
        : (Date.now() - Date.parse(stream.created_at)) / 1000;
      return { ...stream, age_s: Math.max(Math.round(age_s), 0) };
    });
    tiles = new Map(aged.map(({ id }) => [id, tiles.get(id) ?? h("article")]));
    for (const stream of aged) {
      tiles.get(stream.id).className = tileClass(stream);
      redraw(tiles.get(stream.id), stream, tileContent);
    }
    const wanted = [...tiles.values()];
    if (wanted.length !== grid.children.length || wanted.some((tile, k) => grid.children[k] !== tile))
      fill(grid, wanted);
    nobody.hidden = aged.length > 0;
    const stale = aged.filter(isStale).length;
    fill(
      summary,
      count(aged.length, "live stream"),
      stale > 0 && `, ${stale} stale`,
      ` · ${count(alertCount, "open alert")}`,
    );
  }

  async function refresh() {
    const asking = Date.now();
    const [open, unseen] = await Promise.all([
      all("/v1/streams"),
      all("/v1/alerts", { acknowledged: false }),
    ]);
    const alerts = await withPatients(unseen.sort((a, b) => isCritical(b) - isCritical(a)));
    [streams, alertCount, askedAt] = [open.sort(byUrgency), alerts.length, asking];
    // An episode's end moves with every chunk; redrawing for that would make a screen reader repeat it.
    const steady = alerts.map(({ end_s, webhook_attempts, ...alert }) => alert);
    const draw = (some) => some.map((alert) => alertNotice(alert, refresh));
    redraw(alertList, steady.slice(0, ALERTS_IN_VIEW), draw);
    redraw(moreList, steady.slice(ALERTS_IN_VIEW), draw);
    more.hidden = alerts.length <= ALERTS_IN_VIEW;
    fill(more.firstChild, `${count(alerts.length - ALERTS_IN_VIEW, "more open alert")}`);
    document.title = `${alerts.length ? `(${alerts.length}) ` : ""}Ward · fecg-cloud`;
    drawTiles();
  }

  nobody.hidden = true;
  main.append(
    heading("Ward", summary),
    h("h2.unseen", "Alerts"),
    alertList,
    more,
    h("h2.unseen", "Live streams"),
    grid,
    nobody,
  );
  await keepFresh(REFRESH_S, refresh);
  setInterval(drawTiles, 1000);
}
