// A Quest in a desktop browser, for tests and benchmarks: Meta's emulator, moved and fed by a recording, and taught what
// owners report of the real one. tools/browsers.py loads the files of this folder before the page.

const DISPLAY_LEAD_MS = 25; // from a frame's callback until it is shown
const RAW_TO_GRIP_DEG = 20.6;

globalThis.installQuest = (options) => {
  const config = { ...IWER.metaQuest3, userAgent: options.is_quest ? IWER.metaQuest3.userAgent : navigator.userAgent };
  const granted = { "depth-sensing": options.has_depth, anchors: options.has_anchors, shared: options.shared_space };
  config.supportedFeatures = [...config.supportedFeatures, "shared", "body-tracking"].filter(
    (name) => !(name in granted) || granted[name],
  );
  config.supportedSessionModes = ["inline", "immersive-vr", ...(options.has_passthrough ? ["immersive-ar"] : [])];
  const device = new IWER.XRDevice(config, { ipd: 0, fovy: Math.PI / 2 });
  device.installRuntime({ forceInstall: true });
  device.canvasContainer.style.background = "black"; // in place of the passthrough
  const style = new CSSStyleSheet(); // the display is the whole window, whatever size the page gave its canvas
  style.replaceSync("[data-webxr_runtime] canvas { width: 100% !important; height: 100% !important }");
  document.adoptedStyleSheets = [style];
  const quest = { device, config, options, playback: null, frames: 0, shownMs: 0, playedS: 0, written: [] };
  globalThis.quest = quest;

  if (options.slowdown !== 1) slowDown(options.slowdown);
  installDisplay(quest, () => quest.playback && moveWearer(quest));
  installSpaces(quest);
  installDepth(quest);
  installBody(quest);
  listenToLabels(quest);
};

/** The page's clock and timers, so that to the page the machine is so many times as fast. */
function slowDown(times) {
  const { timeOrigin } = performance;
  const now = performance.now.bind(performance);
  performance.now = () => now() / times;
  Object.defineProperty(performance, "timeOrigin", { value: timeOrigin / times });
  for (const name of ["setTimeout", "setInterval"]) {
    const start = globalThis[name];
    globalThis[name] = (callback, delayMs = 0, ...rest) => start(callback, times * delayMs, ...rest);
  }
}

/** Poses are predicted for the display, and here without error. */
function installDisplay(quest, onFrame) {
  const frameMs = 1000 / quest.options.display_hz;
  const timers = new Set();
  let count = 0;
  const run = (id, draw) => {
    if (!timers.delete(id)) return;
    quest.shownMs = performance.now() + DISPLAY_LEAD_MS;
    onFrame();
    if (quest.device.activeSession) quest.frames++;
    draw(performance.now());
  };
  globalThis.requestAnimationFrame = (draw) => {
    timers.add(++count);
    setTimeout(run, frameMs - ((performance.now() + 2) % frameMs) + 2, count, draw);
    return count;
  };
  globalThis.cancelAnimationFrame = (id) => timers.delete(id);
  Object.defineProperty(XRFrame.prototype, "predictedDisplayTime", { get: () => quest.shownMs });
}

/** The emulator's global space is the recording's world. It plays in a loop, on the clock that all pages share. */
function moveWearer(quest) {
  const { device, config, playback } = quest;
  quest.playedS = (Math.max(performance.timeOrigin + quest.shownMs - playback.startMs, 0) / 1000) % playback.lengthS;
  const index = Math.min(Math.round(quest.playedS * playback.posesHz), playback.poses.length - 1);
  const [headset, ...hands] = playback.poses[index];
  place(device, matrixOf(headset));
  for (const [hand, side] of ["left", "right"].entries()) {
    device.controllers[side].connected = Boolean(hands[hand]);
    if (!hands[hand]) continue;
    const toGrip = new DOMMatrix([...config.controllerConfig.layout[side].gripOffsetMatrix]);
    place(device.controllers[side], matrixOf(hands[hand]).rotate(RAW_TO_GRIP_DEG, 0, 0).multiply(toGrip.inverse()));
  }
}

/** A test sets `quest.body` to positions by the names of WebXR's body joints. */
function installBody(quest) {
  const space = (position) => new XRSpace(globalSpace(quest), matrixOf([...position, 0, 0, 0, 1]).toFloat32Array());
  Object.defineProperty(XRFrame.prototype, "body", {
    get() {
      if (!(quest.body && this.session.enabledFeatures.includes("body-tracking"))) return null;
      return new Map(Object.entries(quest.body).map(([name, position]) => [name, space(position)]));
    },
  });
}

/** What the wearer reads is painted on canvases, so `quest.written` gets the text of each. */
function listenToLabels(quest) {
  const { fillText } = CanvasRenderingContext2D.prototype;
  const places = new WeakMap();
  CanvasRenderingContext2D.prototype.fillText = function (line, ...rest) {
    if (places.has(this)) quest.written[places.get(this)] += ` ${line}`;
    else places.set(this, quest.written.push(line) - 1);
    fillText.call(this, line, ...rest);
  };
}

function place(part, matrix) {
  const { position, orientation } = transformOf(matrix);
  part.position.set(position.x, position.y, position.z);
  part.quaternion.set(orientation.x, orientation.y, orientation.z, orientation.w);
}
