// Who is told what: the wearer in the headset, the operator at the PC, or a programmer.

/** @import { Problem, Status } from "hmdmocap" */
/** @import { Link } from "./link.js" */
/** @import { Notice } from "./xr_note.js" */

/**
 * @typedef {object} SessionFacts What only the page in the headset knows.
 * @property {boolean} hasDepth
 * @property {boolean} isTracked
 * @property {boolean} isFindingRoom
 * @property {boolean} forgetsRoom It has no anchor.
 */

export const NO_ANSWER = "hmdmocap does not answer. Start it, or check the Wi-Fi: this page keeps trying.";
const RETRYING = "Tracking starts by itself once that is fixed.";
const NO_DEPTH =
  "You have no depth, so you track nobody, though the others can track you. On a Quest 3, enter again and allow spatial data.";
// The page knows these better than the server does.
const SAID_BY_THE_PAGE = ["not aligned", "headset not tracked"];

/**
 * @param {Link} link
 * @param {boolean} canEnter
 * @param {string | null} [failure] Why `hmdmocap start` tracks nothing just now.
 * @returns {Problem[]}
 */
export function dashboardProblems(link, canEnter, failure) {
  const { status, problems } = link;
  if (failure && status)
    problems.push({ kind: "not tracking", message: `${failure} ${RETRYING}`, audience: "operator" });
  if (link.isOutOfReach) problems.push({ kind: "no answer", message: NO_ANSWER, audience: "wearer" });
  if (!status) return problems;
  const isAway = status.headsets?.some(({ name, present }) => name === status.name && !present);
  // A page that could enter has not, so whatever is said of a wearer is about someone else, or about the past.
  const isWearersPage = canEnter && link.takes.includes("pose") && (status.is_own || !link.isOperator);
  for (const problem of status.problems) {
    if (problem.audience !== "wearer") {
      if (link.isOperator) problems.push(problem);
    } else if (!(isAway || isWearersPage)) {
      const isSomeoneElses = Boolean(status.headsets) || !link.isOperator;
      problems.push(isSomeoneElses ? { ...problem, message: `For ${status.name}: ${problem.message}` } : problem);
    }
  }
  return problems;
}

/**
 * The most pressing first.
 * @param {Link} link
 * @param {SessionFacts} facts
 * @returns {Notice[]}
 */
export function wearerNotices(link, facts) {
  if (link.isOutOfReach) return [staying("link", "The PC is out of reach. Check that hmdmocap runs, and the Wi-Fi.")];
  if (!link.takes.includes("pose")) return [];
  if (!facts.isTracked) return [staying("tracking", "Your headset has lost track of the room. Give it more light.")];
  if (facts.isFindingRoom) return [staying("anchor", "Finding where you are in the room. Look around.")];
  const status = link.status?.is_own ? link.status : null;
  const advice = status ? peerNotices(status) : [];
  const lacksDepth = link.takes.includes("depth") && !facts.hasDepth;
  /** @type {Map<string, Notice>} */
  const notices = new Map();
  if (lacksDepth) {
    const shown = advice.some((notice) => notice.shown === "always") ? "always" : "now and then";
    notices.set("no camera frames", { key: "no depth", text: NO_DEPTH, shown });
  }
  for (const { kind, message, audience } of [...link.problems, ...(status?.problems ?? [])]) {
    if (audience === "wearer" && !SAID_BY_THE_PAGE.includes(kind) && !notices.has(kind))
      notices.set(kind, { key: kind, text: message, shown: "now and then" });
  }
  const forgetting = "This headset keeps no anchor, so its world is new each time that you enter.";
  /** @type {Notice[]} */
  const remarks = facts.forgetsRoom ? [{ key: "new world", text: forgetting, shown: "once" }] : [];
  return [...notices.values(), ...advice, ...remarks];
}

/**
 * @param {Status} status
 * @returns {Notice[]}
 */
function peerNotices({ peers, lost_peers = [], body_hz }) {
  const advice = peers.find((peer) => peer.advice)?.advice;
  /** @type {Notice[]} */
  const notices = lost_peers.map((name) => ({ key: `lost ${name}`, text: hasStopped(name), shown: "once" }));
  if (advice) notices.unshift(staying("not aligned", advice));
  if (!peers.length && body_hz) {
    const text = "You are alone here, so your legs are a guess. Have someone else enter, and look at each other.";
    notices.push({ key: "alone", text, shown: "now and then" });
  }
  return notices;
}

/** @param {string} name */
export function hasStopped(name) {
  return `${name} has stopped answering.`;
}

/**
 * @param {string} key
 * @param {string} text
 * @returns {Notice}
 */
function staying(key, text) {
  return { key, text, shown: "always" };
}
