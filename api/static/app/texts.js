// Every word that the app shows. To translate it, translate this file and the names in manifest.json.
// No text may say or suggest that the baby is well.

export const LANGUAGE = "en";

const NO_ANSWER = "If no one answers, call the emergency number.";
const clinic = (phone) =>
  phone ? `your clinic on ${phone.replaceAll(" ", "\u00a0")}` : "your midwife or doctor";

export const texts = {
  title: "Baby's heartbeat",
  always: (phone) =>
    `Worried, or is the baby moving less? Call ${phone ? "your clinic" : "your midwife or doctor"}, whatever this app shows.`,
  disclaimer: "This app cannot tell you how your baby is. It is not a certified medical device.",
  call: "Call the clinic",
  callNumber: (phone) => `Call ${phone}`,
  cancel: "Cancel",
  back: "Back",
  seconds: (n) => `${n}\u00a0s`,
  minutes: (n) => `${n}\u00a0min`,

  // By the server's advice codes, the most pressing first.
  advice: {
    call_now: {
      title: "Call now",
      text: (phone) => `Call ${clinic(phone)} now. This recording needs urgent attention. ${NO_ANSWER}`,
    },
    call_now_no_heartbeat: {
      title: "Call now",
      text: (phone) => `Call ${clinic(phone)} now. The baby's heartbeat cannot be picked up. ${NO_ANSWER}`,
    },
    call_clinic: {
      title: "Please call",
      text: (phone) => `Call ${clinic(phone)}. A midwife or doctor should look at this recording.`,
    },
    not_monitored: {
      title: "Not being checked",
      text: (phone) => `Your recording is not being checked. If this goes on, call ${clinic(phone)}.`,
    },
    check_patch: {
      title: "Check the patch",
      text: (phone) =>
        "The baby's heartbeat cannot be picked up. Press the patch down and lie on your side. " +
        `If it is not back within a few minutes, call ${clinic(phone)}.`,
    },
  },
  keepRecording: "Keep recording while you call.",

  // By the server's quality flags.
  flags: {
    missing_data: "Some of the signal did not arrive. Keep the phone close to the patch.",
    lead_off: "The patch has lost contact. Press it down.",
    saturation: "The signal is overloaded. Press the patch down and keep it still.",
    motion: "Movement is hiding the signal. Sit still for a minute.",
    mains: "There is electrical interference. Move away from chargers and cables.",
    no_maternal_beats: "Your own heartbeat cannot be seen. Check that the patch is on bare skin.",
    rates_coincide: "Your heartbeat and the baby's are hard to tell apart. Sit still and keep recording.",
    weak_fetal_signal:
      "The baby's heartbeat cannot be picked up clearly. Lie on your side or move the patch. " +
      "If this goes on, call your midwife or doctor.",
    irregular_rhythm: "Some beats look uneven. Keep recording, and tell your midwife or doctor.",
    second_fetal_heart:
      "There may be a second baby's heartbeat. Only one is followed. Tell your midwife or doctor.",
  },

  notChecked: "Nothing is being checked",
  faults: {
    disconnected:
      "The patch is not connected, so nothing is being recorded. Keep it switched on and close by.",
    silent: "The patch is connected but sends nothing. Switch it off and on again.",
    wrong_frame: "This patch sends its signal in a form that the app does not know. Tell your clinic.",
    offline: "The clinic cannot be reached. Your recording is kept on this phone, and sent once it can be.",
    refused: "The clinic's system has refused this recording. Stop, start a new one, and tell your clinic.",
    revoked: "This phone is not paired any more. Ask your clinic for a new link.",
    not_analysed: "Your recording is being sent, but no results are coming back. If this goes on, call.",
  },
  uncovered: "No midwife or doctor is assigned to see your recordings. Tell your clinic.",
  storageFull: "This phone cannot store the recording. Free some space, and do not close the app.",
  mayFallAsleep: "The screen may switch off and stop the recording. Turn off battery saving.",
  lowBattery: {
    phone: (percent) => `The phone's battery is at ${percent}\u00a0%.`,
    patch: (percent) => `The patch's battery is at ${percent}\u00a0%.`,
  },

  cannotStart: {
    insecure:
      "This app works only at an address that begins with https://. Ask your clinic for another link.",
    otherTab: "The app is open in another tab or window. Use that one, or close it to go on here.",
    noStorage: "This browser does not let the app store anything. Leave private browsing and try again.",
  },
  noBluetooth: {
    safari:
      "Safari, and every other browser on an iPhone or iPad, has no Web Bluetooth and cannot connect to a " +
      "patch. Use Chrome on an Android phone or a computer. Here you can send a saved file and read replies.",
    other:
      "This browser cannot connect to a patch. Open the link in Chrome on an Android phone or a computer. " +
      "Here you can send a saved file and read replies.",
  },

  pairing: {
    title: "Pair this phone",
    invited: "Pairing lets this phone send your recordings to your clinic. The link works only once.",
    uninvited: "Scan the QR code from your clinic with the phone's camera, or paste the link that they sent.",
    replaces: "This phone is paired already. If the link is for someone else, it becomes hers.",
    field: "Link from your clinic",
    button: "Pair this phone",
    refused: "This link has expired or has been used. Ask your clinic for a new one.",
    finishing: "This phone is paired. Keep it online while it gets its settings.",
    phoneName: "Phone",
  },
  unreachable: "The clinic cannot be reached. Check your connection and try again.",

  home: {
    title: "Make a recording",
    steps: [
      "Stick the patch on clean, dry skin, where your midwife showed you.",
      "Switch it on, then sit back or lie on your side.",
      "Keep this app open and the phone close by.",
    ],
    connect: "Connect the patch",
    cannotConnect: "Bluetooth cannot be used. Switch it on, allow it for this browser, and try again.",
    history: "Past recordings",
    more: "Other ways to record",
    simulate: "Try a simulated patch",
    simulateSlow: "Simulate a slow heart rate",
    upload: "Send a saved file",
    uploading: "Sending the file…",
    uploaded: "The file has been sent. It is under Past recordings.",
    uploadRefused: (cause) => `The file was not accepted: ${cause}`,
    simulatedFile: "This file holds a simulated signal, so it cannot be sent as yours.",
    unsent: (length) =>
      `${length} of recording has not been sent or checked yet. Keep this app open and online.`,
    code: (code) => `Your code at the clinic is ${code}.`,
  },

  recording: {
    title: "Recording",
    simulated: "Simulated signal. This is not your baby.",
    connecting: "Connecting to the patch…",
    searching: "Looking for the baby's heartbeat",
    firstResult: "Keep still. The first result takes about 15 seconds.",
    placing: "If it stays faint, move the patch a hand's width and wait half a minute.",
    fetal: "Baby",
    maternal: "You",
    unit: "beats a minute",
    age: (length) => `${length} ago`,
    noRate: "not picked up",
    noReading: "no reading",
    signal: "Signal",
    strengths: ["None", "Faint", "Fair", "Clear"],
    ecg: "Baby's ECG",
    noEcg: "Shown while the heartbeat is picked up.",
    trace: "Heart rates so far",
    traceKey: { fetal: "Baby", maternal: "You", mark: "Moved" },
    progress: (done, target) => `${done} of ${target} of clear signal`,
    enough: "Enough has been recorded for a midwife or doctor to read. This is not a result.",
    moved: "I felt the baby move",
    marked: (n) => `Marked (${n})`,
    reconnect: "Reconnect the patch",
    stop: "Stop recording",
    stopQuestion: "Stop recording?",
    stopEarly: "There is not enough clear signal yet.",
    goOn: "Keep recording",
  },

  history: {
    title: "Past recordings",
    none: "There are no recordings yet.",
    reply: "Message from your clinic",
    replyAbout: (when) => `About your recording of ${when}`,
    noReply: "No message from your clinic. That is not a result.",
    failed: "This recording could not be analysed.",
    simulated: "Simulated",
    file: "File",
    onPhone: (length) => `${length} is only on this phone.`,
    save: "Save as text",
    saveUnsent: "Save that part as text",
    discard: "Delete that part",
    discardQuestion: "Delete it? Your clinic will never get it.",
    older: "Show older",
  },
};
