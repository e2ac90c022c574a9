// The dashboard's words on the link, the problems and the people.
import { element, fill, make, milliseconds, withCode } from "./dom.js";
import { hasStopped } from "./messages.js";

/** @import { Line, Peer, Problem, Status } from "hmdmocap" */
/** @import { Link } from "./link.js" */

const ALIGNMENTS = {
  shared: "Shared space",
  aligned: "Aligned",
  relayed: "Aligned through others",
  uncertain: "Not aligned yet",
};
const NAMES = new Intl.ListFormat("en");

/**
 * @param {Link} link
 * @param {Problem[]} problems
 * @param {boolean} canEnter
 */
export function showStatus(link, problems, canEnter) {
  const { status, client } = link;
  const state = stateOf(link);
  fill("state", state);
  element("state").className = `badge ${["Live", "Replay"].includes(state) ? "good" : "warn"}`;
  showProblems(
    "warnings",
    "problems",
    problems.filter(({ audience }) => audience !== "programmer"),
  );
  showProblems(
    "for-programmers",
    "faults",
    problems.filter(({ audience }) => audience === "programmer"),
  );
  showPairingInfo(link.isOperator ? status?.pairing : null);
  element("pairing-info").style.order = status?.peers.length ? "1" : ""; // out of the way, once a peer has joined
  element("occupants").hidden = !status?.name;
  element("origin").hidden = !(status?.takes_origin && status.body_hz && link.isOperator);
  element("avatar-switch").hidden = !Object.keys(status?.avatars ?? {}).length;
  element("empty").hidden = !status || Boolean(client.line?.bodies.length);
  if (!status) return;
  fill("empty", whyEmpty(status, link.takes.includes("pose"), canEnter));
  fill("set-origin", `Put it where ${status.name} stands`);
  showPeople(status, client.line);
}

/** @param {Link} link */
function stateOf({ status, client, isOutOfReach, hasControl }) {
  if (status && hasControl && !status.name && !status.headsets) return "Not tracking";
  if (status) return status.replay ? "Replay" : "Live";
  if (client.state === "closed") return "Not connected";
  return isOutOfReach ? "No answer" : "Connecting";
}

/**
 * @param {Status} status
 * @param {boolean} takesPoses
 * @param {boolean} canEnter
 */
function whyEmpty({ replay, has_headset, headsets }, takesPoses, canEnter) {
  if (replay) return "Nobody is here at this moment.";
  if (takesPoses && canEnter) return "Nobody is here. Choose Enter to join.";
  if (headsets && takesPoses) return "Nobody is here. People appear once they choose Enter in their headsets.";
  return has_headset ? "Nobody is tracked just now." : "Nobody is in view of this camera.";
}

/**
 * @param {string} section
 * @param {string} list
 * @param {Problem[]} problems
 */
function showProblems(section, list, problems) {
  element(section).hidden = !problems.length;
  fill(list, ...problems.map(problemItem));
}

/** @param {Problem} problem */
function problemItem({ message }) {
  const [cause, ...advice] = message.split(/(?<=\.) (?=[A-Z`])/);
  return make("li", "", make("strong", "", ...withCode(cause)), ...withCode(advice.join(" ")));
}

/** @param {Status["pairing"] | undefined} pairing */
function showPairingInfo(pairing) {
  element("pairing-info").hidden = !pairing;
  const [first, ...others] = pairing?.urls ?? [];
  fill("url", first ?? "(This PC is on no network.)");
  fill("code", pairing?.code ?? "");
  fill("other-urls", others.length ? `If that does not open, try ${others.join(" or ")}` : "");
}

/**
 * @param {Status} status
 * @param {Line | null} line
 */
function showPeople(status, line) {
  const { peers, replay, lost_peers = [] } = status;
  const observers = peers.filter((peer) => peer.sees_us).map((peer) => peer.name);
  const summary = observers.length ? `${status.name} is seen by ${NAMES.format(observers)}.` : whyUnseen(status);
  element("seen-by").hidden = Boolean(replay) || !summary;
  element("seen-by").className = observers.length ? "good" : "hint";
  fill("seen-by", summary);
  const others = (line?.bodies ?? []).map(({ id }) => id).filter((id) => replay || id.startsWith("guest-"));
  const note = () => make("span", "badge", replay ? "Recorded" : "No headset");
  fill(
    "people",
    ...peers.map(peerItem),
    ...lost_peers.map((name) => make("li", "warn", hasStopped(name))),
    ...others.map((id) => make("li", "", make("strong", "", id), note())),
  );
}

/** @param {Status} status */
function whyUnseen({ name, peers, lost_peers, has_headset, body_hz }) {
  if (has_headset && !body_hz) return `${name} is not in the room just now.`;
  if (!peers.length) return lost_peers?.length ? "" : `No ${has_headset ? "other " : ""}headset is here.`;
  return has_headset ? `Nobody sees ${name} just now, so the legs are inferred.` : "";
}

/** @param {Peer} peer */
function peerItem({ name, alignment, residual_m, round_trip_s, advice }) {
  const isKnown = alignment !== "uncertain";
  const agreement = residual_m && `Views agree to ${(100 * residual_m).toFixed(1)} cm`;
  const details = [agreement, round_trip_s !== null && `${milliseconds(round_trip_s)} round trip`];
  const badge = make("span", `badge ${isKnown ? "good" : "warn"}`, ALIGNMENTS[alignment] ?? alignment);
  return make(
    "li",
    "",
    make("strong", "", name),
    badge,
    make("span", "hint", advice ?? details.filter(Boolean).join(" · ")),
  );
}
