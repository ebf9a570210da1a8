// What every screen has: warnings at the top, and at the bottom the reminder to call and the main buttons.
import { soundAlarm } from "../lib/handset.js";
import { state } from "../lib/state.js";
import { currentAdvice, currentCautions, currentFault } from "../lib/warnings.js";
import { texts } from "../texts.js";
import { callLink, fill, h, note, redraw } from "./parts.js";

const MARKED_MS = 2000;

function adviceBox({ code, text, urgent, phone }, isRecording) {
  const known = texts.advice[code]; // a newer server may have more codes
  const isCall = code.startsWith("call_");
  return h(
    `section.advice.${urgent ? "urgent" : "warning"}`,
    known && h("h2", known.title),
    h("p", known?.text(phone) ?? text, isCall && isRecording && ` ${texts.keepRecording}`),
    isCall && callLink(phone, texts.callNumber(phone)),
  );
}

function movementButton() {
  const node = h("button.primary", { type: "button", "aria-live": "polite" }, texts.recording.moved);
  let timer;
  node.addEventListener("click", () => {
    state.recording.markMovement();
    navigator.vibrate?.(40);
    fill(node, texts.recording.marked(state.recording.session.marks.length));
    clearTimeout(timer);
    timer = setTimeout(() => fill(node, texts.recording.moved), MARKED_MS);
  });
  return node;
}

export function appFrame(top, bottom) {
  const [simulated, adviceNode, faultNode] = [
    h("div.pinned"),
    h("div", { role: "alert" }),
    h("div", { role: "alert" }),
  ];
  const cautions = h("div.stack", { role: "status" });
  const moved = movementButton();
  fill(top, simulated, adviceNode, faultNode, cautions);
  let warned = null;

  return function update() {
    const [fault, given] = [currentFault(), currentAdvice()];
    const advice = fault && given?.code === "not_monitored" ? null : given; // the fault says it, and why
    const urgent = Boolean(advice?.urgent);
    redraw(
      simulated,
      Boolean(state.recording?.scenario),
      (on) => on && note("simulated", texts.recording.simulated),
    );
    redraw(adviceNode, [advice, Boolean(state.recording)], (shown) => advice && adviceBox(...shown));
    redraw(
      faultNode,
      fault,
      () => fault && h("section.advice.warning", h("h2", texts.notChecked), h("p", texts.faults[fault])),
    );
    redraw(cautions, currentCautions(), (sentences) => sentences.map((each) => note("warning", each)));
    const warning = advice || fault ? `${advice?.code} ${fault}` : null;
    if (warning && warning !== warned) scrollTo(0, 0);
    warned = warning;
    soundAlarm(urgent);

    const phone = state.phone?.profile?.clinic_phone;
    redraw(bottom, [phone, urgent, Boolean(state.recording?.session)], ([, , canMark]) => [
      h("p", texts.always(phone)),
      h(
        "div.buttons",
        callLink(phone, urgent ? texts.advice.call_now.title : texts.call, urgent ? "urgent" : ""),
        canMark && moved,
      ),
    ]);
  };
}
