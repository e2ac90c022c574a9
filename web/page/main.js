// The page: a dashboard on a desktop, and the start of the WebXR session in a headset.
import { Hmdmocap } from "hmdmocap";
import { drawCameraView } from "./camera_view.js";
import { element, fill, input, storage } from "./dom.js";
import { showStatus } from "./panel.js";
import { STALE_MS, Stage } from "./stage.js";
import { findMode, XrRoom } from "./xr.js";

/** @import { Problem } from "hmdmocap" */

const PAIRING_KINDS = ["code needed", "wrong code", "too many codes"];
const STATES = { connecting: "Connecting", open: "Live", closed: "Not connected" };
const [PROBLEM_MS, CONNECT_TIMEOUT_MS] = [10_000, 2000];

const dialog = /** @type {HTMLDialogElement} */ (element("pairing"));
/** @type {Map<string, Problem & { untilMs: number }>} */
const pageProblems = new Map();
const stage = openStage();
const room = stage && new XrRoom(stage, () => client);
let [watched, depthMs, connectedMs] = ["", -Infinity, performance.now()];
/** @type {XRSessionMode | null} */
let mode = null;
if (!storage.get("id")) storage.set("id", crypto.getRandomValues(new Uint32Array(4)).join("-"));
let client = connect();

function openStage() {
  try {
    return new Stage(element("stage"));
  } catch {
    reportProblem("no 3D", "This browser cannot draw in 3D. Switch its hardware acceleration on.", Infinity);
    return null;
  }
}

/**
 * @param {string} kind
 * @param {string} message
 */
function reportProblem(kind, message, forMs = PROBLEM_MS) {
  pageProblems.set(kind, { kind, message, untilMs: performance.now() + forMs });
}

function connect(code = "") {
  const [token, id, name] = ["token", "id", "name"].map((key) => storage.get(key));
  const opened = new Hmdmocap(location.origin, { code, token, id, name });
  opened.on("hello", (hello) => {
    if (hello.token) storage.set("token", hello.token);
    if (room) room.takes = hello.takes;
    dialog.close();
    watch();
  });
  opened.on("error", ({ kind, message }) => {
    if (!PAIRING_KINDS.includes(kind)) return reportProblem(kind, message);
    fill("refusal", kind === "code needed" ? "" : message);
    if (!dialog.open) dialog.showModal();
    input("typed-code").select();
  });
  opened.on("state", (state) => {
    if (state !== "open") stage?.showBodies([]);
    if (state === "closed" && opened === client) stage?.renderer.xr.getSession()?.end();
  });
  opened.on("bodies", (line) => stage?.showBodies(line.bodies));
  opened.on("depth", (depth) => {
    if (stage?.renderer.xr.isPresenting) return;
    stage?.showDepth(depth);
    const others = opened.line?.bodies.filter(({ id }) => id !== opened.line?.wearer) ?? [];
    if (!depth.index) drawCameraView(/** @type {HTMLCanvasElement} */ (element("camera")), depth, others);
    depthMs = performance.now();
  });
  return opened;
}

/** @param {string} [code] */
function reconnect(code) {
  const earlier = client;
  client = connect(code);
  earlier.close();
}

function watch() {
  const isInRoom = Boolean(stage?.renderer.xr.isPresenting);
  client.send({ type: "watch", name: isInRoom ? "" : watched, depth: !isInRoom });
}

function refresh() {
  const [nowMs, { state, status, line }] = [performance.now(), client];
  if (state !== "connecting") connectedMs = nowMs;
  const problems = [...pageProblems.values()].filter(({ untilMs }) => untilMs > nowMs || state === "closed");
  if (nowMs - connectedMs > CONNECT_TIMEOUT_MS) {
    const message = "hmdmocap does not answer. Start it, or check the Wi-Fi: this page keeps trying.";
    problems.push({ kind: "silent", message, untilMs: nowMs });
  }
  fill("state", status?.replay ? "Replay" : STATES[state]);
  element("state").className = `badge ${state === "open" ? "good" : "warn"}`;
  element("no-depth").hidden = nowMs - depthMs < STALE_MS;
  element("enter").hidden = !(mode && !dialog.open && !status?.replay);
  showStatus(status, line, problems);
}

element("pair").onsubmit = (event) => {
  event.preventDefault();
  reconnect(input("typed-code").value);
};
dialog.oncancel = (event) => event.preventDefault();
input("name").value = storage.get("name");
element("enter").onsubmit = async (event) => {
  event.preventDefault();
  const name = input("name").value.trim();
  if (name !== storage.get("name") || client.state === "closed") {
    storage.set("name", name);
    reconnect();
  }
  try {
    if (mode) await room?.enter(mode);
  } catch (error) {
    reportProblem(
      "no session",
      `The headset did not start the room (${error}). Allow what it asks for, and try again.`,
    );
  }
};
element("headsets").onclick = ({ target }) => {
  if (target instanceof HTMLButtonElement) watched = target.value;
  watch();
};
element("play").onclick = () => client.send({ type: "seek", playing: !client.status?.replay?.playing });
element("time").oninput = () => client.send({ type: "seek", t: input("time").valueAsNumber, playing: false });
element("refit").onclick = () => stage?.follow();
element("points").onchange = () => {
  if (stage) stage.withPoints = input("points").checked;
};
stage?.renderer.xr.addEventListener("sessionstart", watch);
stage?.renderer.xr.addEventListener("sessionend", watch);
setInterval(refresh, 200);
if (room) mode = await findMode();
