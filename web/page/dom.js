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
