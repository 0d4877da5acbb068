// The connection, the header and the operator's controls.

import { $, make, minutes, write } from "./dom.js";
import { Log } from "./log.js";
import { Signals } from "./signals.js";

const RETRY_MS = 500;
// The session's status comes four times a second, so a page that has had none for this long has lost contact.
const STALE_MS = 4000;
const REFUSAL_SHOWN_MS = 8000;
const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16, 32, 64];
const PHASES = {
  checking: ["Checking", "quiet"],
  waiting: ["Ready", "poor"],
  running: ["Running", "good"],
  paused: ["Paused", "poor"],
  closing: ["Saving", "quiet"],
  ended: ["Ended", "quiet"],
};

// `layout` and `standing` are the server's last: which cards there are, and where the session stands.
let socket, layout, standing, signals, log;
let refusal = { text: "", untilMs: 0 };
let movedMs = performance.now();
let connected = false;
let scrubbing = false;
let drawing = false;

function connect() {
  const address = new URL("socket", location.href);
  address.protocol = "ws:";
  socket = new WebSocket(address);
  socket.onopen = () => send("next");
  socket.onmessage = ({ data }) => take(JSON.parse(data));
  socket.onclose = () => {
    connected = false;
    $("confirm").close();
    showStanding();
    setTimeout(connect, RETRY_MS);
  };
}

function send(command, fields = {}) {
  const open = socket.readyState === WebSocket.OPEN;
  if (open) socket.send(JSON.stringify({ command, ...fields }));
  return open;
}

function take(frame) {
  if (frame.refused) {
    refusal = { text: frame.refused, untilMs: performance.now() + REFUSAL_SHOWN_MS };
    return;
  }
  send("next");
  if (frame.layout) applyLayout(frame.layout);
  if (layout.replay || frame.standing.now_s !== standing?.now_s) movedMs = performance.now();
  standing = frame.standing;
  connected = true;
  signals.take(frame);
  log.take(frame.entries, standing.origin_s);
  showStanding();
  requestDrawing();
}

/** A hidden tab gets no animation frames, and so draws nothing. */
function requestDrawing() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    signals.draw(standing.now_s, log.marks);
  });
}

function applyLayout(fresh) {
  layout = fresh;
  signals?.remove();
  signals = new Signals(layout);
  log = new Log();
  write($("subject"), layout.subject || "Wakelane");
  write($("title"), layout.title);
  write($("mode"), layout.replay ? "Replay" : "Session");
  $("blind").hidden = !layout.blind;
  $("note").maxLength = layout.longest_note;
  for (const element of document.querySelectorAll(".live")) element.hidden = layout.replay;
  for (const element of document.querySelectorAll(".replay")) element.hidden = !layout.replay;
  if (!$("ratings").children.length) addRatingButtons();
}

function addRatingButtons() {
  layout.observer_scale.forEach((words, value) => {
    const button = make("button", "", make("b", "", String(value)), words);
    button.onclick = () => send("rate", { value });
    $("ratings").append(button);
  });
}

function showStanding() {
  if (!standing) return;
  const { phase } = standing;
  const lost = phase !== "ended" && (!connected || performance.now() - movedMs > STALE_MS);
  const [words, tone] = lost ? ["No contact", "bad"] : PHASES[phase];
  const usable = connected && ["waiting", "running", "paused"].includes(phase);
  write($("phase"), words);
  $("phase").className = tone;
  document.body.classList.toggle("stale", lost || phase === "ended");
  $("synthetic").hidden = !standing.synthetic;
  $("block-box").hidden = !standing.block;
  write($("block"), layout.replay ? "Block" : standing.block);
  write($("block-left"), layout.replay ? standing.block : minutes(standing.block_left_s));
  write($("left"), minutes(standing.left_s));
  write($("clock"), minutes(standing.now_s - standing.origin_s));
  write($("go"), goButtonLabel(phase));
  for (const id of ["go", "alert", "stop", "observer", "seek", "speed"]) $(id).disabled = !usable;
  if (layout.replay) showPlayhead();
  showWarning(lost);
}

function goButtonLabel(phase) {
  if (phase === "running") return "Pause";
  if (phase === "paused") return layout.replay ? "Play" : "Resume";
  return "Start";
}

function showWarning(lost) {
  let warning = standing.phase === "ended" ? "" : log.warning(standing.now_s);
  if (performance.now() < refusal.untilMs) warning = refusal.text;
  if (lost) warning = "No contact with Wakelane, so this page is out of date. Trying again; look at the terminal.";
  $("warning").hidden = !warning;
  write($("warning"), warning ?? "");
}

function showPlayhead() {
  $("seek").max = standing.end_s;
  if (!scrubbing) $("seek").value = standing.now_s;
  write($("position"), `${minutes($("seek").valueAsNumber)} / ${minutes(standing.end_s)}`);
  if ($("speed").dataset.shown === String(standing.speed)) return;
  $("speed").dataset.shown = standing.speed;
  const speeds = [...new Set([...SPEEDS, standing.speed])].sort((a, b) => a - b);
  $("speed").replaceChildren(...speeds.map((x) => new Option(`${x}×`, x, false, x === standing.speed)));
}

$("go").onclick = () => send({ waiting: "start", running: "pause", paused: "resume" }[standing.phase]);
$("alert").onclick = () => send("alert");
$("stop").onclick = () => $("confirm").showModal();
$("keep-going").onclick = () => $("confirm").close();
$("really-stop").onclick = () => {
  if (send("stop")) $("confirm").close();
};
$("speed").onchange = () => send("speed", { value: Number($("speed").value) });
$("seek").oninput = () => (scrubbing = true);
$("seek").onchange = () => {
  send("seek", { value: $("seek").valueAsNumber });
  scrubbing = false;
};
$("note-form").onsubmit = (event) => {
  event.preventDefault();
  if ($("note").value.trim() && send("note", { text: $("note").value })) $("note").value = "";
};

setInterval(showStanding, 1000);
connect();
