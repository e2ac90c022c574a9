// Small helpers for the document. Names and messages come from other people, so they are only ever set as text.

/** @param {string} id */
export function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} id */
export function input(id) {
  return /** @type {HTMLInputElement} */ (element(id));
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function make(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/**
 * Leaves alone what is already so, which keeps a selection, the focus and a screen reader's place.
 * @param {string} id
 * @param {(Node | string)[]} children
 */
export function fill(id, ...children) {
  const [target, wanted] = [element(id), make("div", "", ...children)];
  if (target.innerHTML !== wanted.innerHTML) target.replaceChildren(...wanted.childNodes);
}

/**
 * A button for each. The one that had the focus keeps it.
 * @param {string} id
 * @param {{ label: string, value: string, isChosen: boolean }[]} choices
 */
export function fillChoices(id, choices) {
  const buttons = () => [...element(id).querySelectorAll("button")];
  const focused = buttons().find((button) => button === document.activeElement)?.value;
  const made = choices.map(({ label, value, isChosen }) =>
    Object.assign(make("button", "", label), { value, ariaPressed: String(isChosen) }),
  );
  fill(id, ...made);
  const button = buttons().find(({ value }) => value === focused);
  button?.focus({ preventScroll: true });
}

/**
 * Messages are written for a terminal too, with commands in backticks.
 * @param {string} message
 */
export function withCode(message) {
  return message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? make("code", "", part) : part));
}

/** @param {number} seconds */
export function milliseconds(seconds) {
  return `${Math.max(1000 * seconds, 0).toFixed(0)} ms`;
}

export function randomId() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

/** What this browser stores for this server. Where localStorage is blocked, it lasts until a reload. */
export const storage = {
  /** @type {Record<string, string>} */
  inMemory: {},
  /** @param {string} key */
  get(key) {
    try {
      return this.inMemory[key] ?? localStorage.getItem(`hmdmocap.1.${key}`) ?? "";
    } catch {
      return "";
    }
  },
  /**
   * @param {string} key
   * @param {string} value
   */
  set(key, value) {
    this.inMemory[key] = value;
    try {
      localStorage.setItem(`hmdmocap.1.${key}`, value);
    } catch {}
  },
};

/**
 * Shows what the action rejects with in this element, which is empty otherwise.
 * @param {string} id
 * @param {() => Promise<unknown>} action
 */
export async function attempt(id, action) {
  fill(id);
  try {
    await action();
  } catch (error) {
    fill(id, ...withCode(error instanceof Error ? error.message : String(error)));
  }
}
