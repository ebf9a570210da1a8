import { api, withPatients, withQuery } from "../lib/api.js";
import { progressOf, selectionInWords } from "../lib/campaigns.js";
import { context } from "../lib/context.js";
import { h, redraw } from "../lib/dom.js";
import { keepFresh, toast } from "../lib/feedback.js";
import { count, moment, number, percent, sentence, UNKNOWN, words } from "../lib/format.js";
import { confirmFirst, field, filters } from "../lib/forms.js";
import {
  badge,
  button,
  card,
  figures,
  heading,
  link,
  pagedTable,
  patientName,
  status,
} from "../lib/parts.js";

const REFRESH_S = 3;
const STATES = ["waiting", "running", "done", "failed", "skipped"];
const path = `/v1/campaigns/${context.id}`;

const change = (before, after) => `${percent(before)} → ${percent(after)}`;

export default async function show(main) {
  const top = h("div.stack");
  const act = (verb, body) => async () => {
    const { changed } = await api.post(`${path}/${verb}`, body);
    if (changed != null) toast(`${count(changed, "recording")} changed.`);
    await refresh();
  };

  function overview(campaign) {
    const { comparison, progress, promoted } = campaign;
    const going = ["running", "paused"].includes(campaign.status);
    return [
      heading(
        [campaign.name ?? "Unnamed campaign", " ", status(campaign.status)],
        `${selectionInWords(campaign.selection)} · method ${campaign.method} · started ${moment(campaign.created_at)} by ${campaign.created_by}`,
        campaign.status === "running" && button("Pause", act("pause")),
        campaign.status === "paused" && button("Resume", act("resume")),
        going &&
          button("Cancel", () =>
            confirmFirst(
              "Cancel this campaign",
              "It cannot be resumed. Its results so far stay.",
              "Cancel the campaign",
              act("cancel"),
            ),
          ),
        progress.done > promoted && button("Make all current", act("promote"), { kind: "primary" }),
        promoted > 0 && button("Undo all", act("undo")),
      ),
      h("div.card", progressOf(campaign)),
      figures([
        [
          "Beat agreement",
          percent(comparison.beat_agreement, 1),
          `worst ${percent(comparison.worst_beat_agreement, 1)}`,
        ],
        ["Rate shown", change(comparison.old_coverage, comparison.new_coverage), "old → new"],
        ["Rate difference", number(comparison.rate_difference_bpm, "bpm", 1), "mean, where both show one"],
        [
          "Made current",
          `${promoted} of ${progress.done}`,
          campaign.promotion === "automatic" ? "automatically" : "by hand",
        ],
      ]),
    ];
  }

  const only = (item) => ({ recording_ids: [item.recording_id] });
  const items = pagedTable({
    name: "Recordings",
    path: `${path}/items`,
    enrich: withPatients,
    nothing: "No recording needed this analysis.",
    columns: {
      Recording: (item) =>
        link(
          withQuery(`/recordings/${item.recording_id}`, {
            analysis: item.state === "done" ? item.new_analysis_id : null,
          }),
          patientName(item.patient),
        ),
      State: (item) => [
        status(item.state),
        " ",
        item.is_current && badge("Current", "info"),
        item.reason && h("small", sentence(item.reason)),
      ],
      "Beat agreement": (item) => percent(item.comparison?.beat_agreement, 1),
      "Rate shown": ({ comparison }) =>
        comparison ? change(comparison.old_coverage, comparison.new_coverage) : UNKNOWN,
      "Rate difference": (item) => number(item.comparison?.rate_difference_bpm, "bpm", 1),
      Actions: (item) =>
        h(
          "div.row",
          item.state === "done" &&
            (item.is_current
              ? button("Undo", act("undo", only(item)))
              : button("Make current", act("promote", only(item)))),
        ),
    },
  });
  const fields = [
    field("State", "state", { options: [["", "Any"], ...STATES.map((state) => [state, words(state)])] }),
    field("Beat agreement", "agreement_below", {
      options: [
        ["", "Any"],
        [0.99, "Under 99 %"],
        [0.9, "Under 90 %"],
        [0.5, "Under 50 %"],
      ],
    }),
  ];

  async function refresh() {
    const [campaign] = await Promise.all([api.get(path), items.load()]);
    redraw(top, campaign, overview);
  }
  main.append(top, card("Recordings", null, filters(fields, items.load), items.node));
  await keepFresh(REFRESH_S, refresh);
}
