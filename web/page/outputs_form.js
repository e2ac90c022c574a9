// Choosing where bodies go. An output that the settings file has and this form does not know keeps a row of its own.
import { make } from "./dom.js";

/** @import { Play } from "./control.js" */

/**
 * @typedef {object} Kind
 * @property {RegExp} matches
 * @property {string} title
 * @property {string} hint
 * @property {(play: Play, folder: string) => string} url
 * @property {Play[]} plays
 */

/** @type {Kind[]} */
const KINDS = [
  {
    matches: /^vrchat\b/i,
    title: "VRChat",
    hint: "Switch OSC on in its action menu. Once you have a body, calibrate full-body tracking there.",
    url: (play) => (play === "steamvr" ? "vrchat://?remote=off" : "vrchat://"), // and never a friend's headset
    plays: ["steamvr", "tripod"],
  },
  {
    matches: /^(steamvr|vmt)\b/i,
    title: "SteamVR trackers",
    hint: "For other games. It needs the driver Virtual Motion Tracker.",
    url: () => "steamvr://",
    plays: ["steamvr"],
  },
  {
    matches: /^vmc\b/i,
    title: "Avatar app",
    hint: "One that receives VMC, such as VSeeFace.",
    url: () => "vmc://",
    plays: ["steamvr", "quests", "tripod"],
  },
  {
    matches: /^bvh:|\.bvh(\?|$)/i,
    title: "Animation file",
    hint: "BVH, for Blender. Each start makes a new one.",
    url: (_, folder) => `bvh://${folder}${folder.includes("\\") ? "\\" : "/"}{time}.bvh`,
    plays: ["steamvr", "quests", "tripod"],
  },
  {
    matches: /^app\b/i,
    title: "Your own app",
    hint: "Unity, the web, or any WebSocket.",
    url: () => "app://",
    plays: ["steamvr", "tripod"],
  },
];
const [VRCHAT] = KINDS;
const ALL_TRACKERS = "trackers=all";

/**
 * What someone who has chosen nothing yet starts with.
 * @param {Play} play
 */
export function usualOutputs(play) {
  return VRCHAT.plays.includes(play) ? [VRCHAT.url(play, "")] : [];
}

/** @param {string} url */
export function outputTitle(url) {
  return KINDS.find(({ matches }) => matches.test(url))?.title ?? url;
}

export class OutputsForm {
  #container;
  /** @type {{ box: HTMLInputElement, field: HTMLInputElement }[]} */
  #rows = [];

  /** @param {HTMLElement} container */
  constructor(container) {
    this.#container = container;
  }

  get urls() {
    return this.#rows.filter(({ box, field }) => box.checked && field.value.trim()).map(({ field }) => field.value);
  }

  /**
   * @param {Play} play
   * @param {string[]} urls
   * @param {string} folder
   */
  show(play, urls, folder) {
    this.#rows = [];
    this.#container.replaceChildren();
    const others = new Set(urls);
    for (const kind of KINDS) {
      const url = urls.find((each) => kind.matches.test(each));
      others.delete(url ?? "");
      if (!kind.plays.includes(play)) continue;
      const row = this.#addRow(kind.title, kind.hint, url ?? kind.url(play, folder), Boolean(url));
      if (kind !== VRCHAT) continue;
      row.details.before(allTrackersSwitch(row.field));
      if (play === "tripod") Object.assign(row.box, { checked: true, disabled: true }); // it always gets its players' bodies
    }
    for (const url of others) this.#addRow(url, "From your settings file.", url, true);
  }

  /**
   * @param {string} title
   * @param {string} hint
   * @param {string} url
   * @param {boolean} checked
   */
  #addRow(title, hint, url, checked) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked });
    const field = Object.assign(document.createElement("input"), { value: url, ariaLabel: `Address of ${title}` });
    field.spellcheck = false;
    const details = make("details", "more", make("summary", "", "Address and options"), field);
    details.toggleAttribute("open", /^bvh:/.test(url)); // where a file goes is no detail
    const label = make("label", "", box, make("strong", "", title), make("span", "hint", hint));
    this.#container.append(make("div", "option", label, details));
    this.#rows.push({ box, field });
    return { box, field, details };
  }
}

/** @param {HTMLInputElement} field Of VRChat's URL. */
function allTrackersSwitch(field) {
  const box = Object.assign(document.createElement("input"), { type: "checkbox" });
  const follow = () => {
    box.checked = field.value.includes(ALL_TRACKERS);
  };
  follow();
  field.oninput = follow;
  box.onchange = () => {
    const [place, query = ""] = field.value.split("?");
    const options = query.split("&").filter((each) => each && !each.startsWith("trackers="));
    if (box.checked) options.push(ALL_TRACKERS);
    field.value = options.length ? `${place}?${options.join("&")}` : place;
  };
  return make("label", "more hint", box, " Besides the hip and feet, send the chest, knees and elbows");
}
