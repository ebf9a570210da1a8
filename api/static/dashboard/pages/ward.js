import { onAlerts } from "../alerts/bar.js";
import { all } from "../lib/api.js";
import { fill, h, redraw } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { count } from "../lib/format.js";
import { empty, heading, link } from "../lib/parts.js";
import { aged } from "../ward/reading.js";
import { tile } from "../ward/tile.js";

const REFRESH_S = 3;

const CONCERN = { pathological: 2, suspicious: 1 };

/** Whether an alert is acknowledged plays no part, so answering one never moves its tile. */
const ranks = ({ worst_alert: alert, category, stale }) => [
  alert?.severity === "critical",
  Boolean(alert?.ongoing),
  Boolean(alert),
  CONCERN[category] ?? 0,
  stale,
];

function byRank(a, b) {
  const [first, second] = [ranks(a), ranks(b)];
  const difference = second.map((rank, k) => rank - first[k]).find(Boolean);
  return difference || a.patient_reference.localeCompare(b.patient_reference) || a.id.localeCompare(b.id);
}

const nobody = (others) =>
  others
    ? empty(
        `None of your patients is being monitored, but ${others === 1 ? "1 other is" : `${others} others are`}. `,
        "You will not see or hear their alerts. To do so, ask an admin to add you to their team.",
      )
    : empty(
        "No one is being monitored. A patient appears here as soon as her phone starts to send. ",
        "Earlier traces are on the ",
        link("/worklist", "worklist"),
        ".",
      );

export default async function show(main) {
  const [summary, grid, vacancy] = [h("span"), h("div.tiles"), h("div.stack")];
  let tiles = new Map();
  let [streams, others, askedAt] = [null, null, 0];

  function draw() {
    if (!streams) return;
    const now = streams.map((stream) => aged(stream, askedAt)).sort(byRank);
    tiles = new Map(now.map(({ id }) => [id, tiles.get(id) ?? tile()]));
    for (const stream of now) tiles.get(stream.id).show(stream);
    const wanted = [...tiles.values()].map(({ node }) => node);
    if (wanted.length !== grid.children.length || wanted.some((node, k) => grid.children[k] !== node))
      fill(grid, wanted);
    redraw(vacancy, [now.length, others], () => !now.length && others !== null && nobody(others));
    const stale = now.filter((stream) => stream.stale).length;
    fill(
      summary,
      count(now.length, "live stream"),
      stale > 0 && `, ${stale} with no recent value`,
      others > 0 && ` · ${others} more not assigned to you`,
    );
  }

  main.append(heading("Ward", summary), h("h2.unseen", "Live streams"), grid, vacancy);
  onAlerts((overview) => {
    others = overview.streams_of_others;
    if (!streams?.length) draw();
  });
  setInterval(draw, 1000);
  await keepFresh(REFRESH_S, async () => {
    const asking = Date.now();
    [streams, askedAt] = [await all("/v1/streams"), asking];
    draw();
  });
}
