// The dashboard's text and numbers.
import { element, fill, input, make } from "./dom.js";

/** @import { Line, Peer, Problem, Status } from "hmdmocap" */

const ALIGNMENTS = {
  shared: "Same origin",
  aligned: "Aligned",
  relayed: "Aligned through others",
  uncertain: "Not aligned yet",
};
const NAMES = new Intl.ListFormat("en");

/**
 * @param {Status | null} status
 * @param {Line | null} line
 * @param {Problem[]} ownProblems The page's.
 */
export function showStatus(status, line, ownProblems) {
  const problems = [...ownProblems, ...(status?.problems ?? [])];
  element("warnings").hidden = !problems.length;
  fill("problems", ...problems.map(problemItem));
  showPairingInfo(status?.pairing);
  element("pairing-info").style.order = status?.peers.length ? "1" : ""; // out of the way, once a peer has joined
  showReplay(status?.replay);
  element("headset").hidden = element("occupants").hidden = !status?.name;
  element("empty").hidden = !status || Boolean(line?.bodies.length);
  fill(
    "empty",
    status?.replay ? "Nobody is here at this moment." : "Nobody yet. Put a headset on, and look at each other.",
  );
  if (!status) return;
  showHeadset(status);
  showPeople(status, line);
}

/** @param {Problem} problem */
function problemItem({ message }) {
  const [cause, ...advice] = message.split(/(?<=\.) (?=[A-Z])/);
  return make("li", "", make("strong", "", cause), advice.join(" "));
}

/** @param {Status["pairing"] | undefined} pairing */
function showPairingInfo(pairing) {
  element("pairing-info").hidden = !pairing;
  const [first, ...others] = pairing?.urls ?? [];
  fill("url", first ?? "(This PC is on no network.)");
  fill("code", pairing?.code ?? "");
  fill("other-urls", others.length ? `If that does not open, try ${others.join(" or ")}` : "");
}

/** @param {Status["replay"]} replay */
function showReplay(replay) {
  element("replay").hidden = !replay;
  if (!replay) return;
  input("time").max = String(replay.length);
  if (!input("time").matches(":active")) input("time").value = String(replay.t);
  fill("play", replay.playing ? "Pause" : "Play");
  fill("elapsed", `${replay.t.toFixed(1)} / ${replay.length.toFixed(1)} s`);
}

/** @param {Status} status */
function showHeadset(status) {
  const hosted = status.headsets ?? [];
  fill("title", ...(status.replay ? ["What the camera saw"] : ["Camera of ", make("span", "name", status.name)]));
  element("headsets").hidden = hosted.length < 2;
  const choices = hosted.map(({ name, present }) => {
    const button = make("button", "", present ? name : `${name} (away)`);
    return Object.assign(button, { value: name, ariaPressed: String(name === status.name) });
  });
  fill("headsets", ...choices);
  element("rates").hidden = Boolean(status.replay);
  fill("camera-rate", `${status.camera_hz.toFixed(0)} /s`);
  fill("tracking-rate", `${status.tracking_hz.toFixed(0)} /s`);
  fill("body-rate", `${status.body_hz.toFixed(0)} /s`);
  fill("delay", status.delay_s === null ? "–" : milliseconds(status.delay_s));
}

/**
 * @param {Status} status
 * @param {Line | null} line
 */
function showPeople({ name, peers, replay }, line) {
  const observers = peers.filter((peer) => peer.sees_us).map((peer) => peer.name);
  const unseen = peers.length
    ? `Nobody sees ${name} just now, so the legs are inferred.`
    : "No other headset is here yet.";
  element("seen-by").hidden = Boolean(replay);
  element("seen-by").className = observers.length ? "good" : "hint";
  fill("seen-by", observers.length ? `${name} is seen by ${NAMES.format(observers)}.` : unseen);
  const others = (line?.bodies ?? []).map(({ id }) => id).filter((id) => replay || id.startsWith("guest-"));
  const note = () => make("span", "badge", replay ? "Recorded" : "No headset");
  fill("people", ...peers.map(peerItem), ...others.map((id) => make("li", "", make("strong", "", id), note())));
}

/** @param {Peer} peer */
function peerItem({ name, alignment, residual_m, round_trip_s }) {
  const isKnown = alignment !== "uncertain";
  const details = [
    isKnown ? residual_m && `Views agree to ${(100 * residual_m).toFixed(1)} cm` : "Look at each other, and step about",
    round_trip_s !== null && `${milliseconds(round_trip_s)} round trip`,
  ];
  const badge = make("span", `badge ${isKnown ? "good" : "warn"}`, ALIGNMENTS[alignment] ?? alignment);
  return make("li", "", make("strong", "", name), badge, make("span", "hint", details.filter(Boolean).join(" · ")));
}

/** @param {number} seconds */
function milliseconds(seconds) {
  return `${Math.max(1000 * seconds, 0).toFixed(0)} ms`;
}
