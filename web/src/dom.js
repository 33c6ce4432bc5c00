// Builds elements. Strings only ever become text nodes, so data cannot become markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * @template {HTMLElement} Type
 * @param {string} id
 * @param {new () => Type} type
 */
function find(id, type) {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`The page has no ${type.name} #${id}.`);
}

export const part = (/** @type {string} */ id) => find(id, HTMLElement);
export const input = (/** @type {string} */ id) => find(id, HTMLInputElement);
export const select = (/** @type {string} */ id) => find(id, HTMLSelectElement);
export const dialog = (/** @type {string} */ id) => find(id, HTMLDialogElement);
export const progress = (/** @type {string} */ id) => find(id, HTMLProgressElement);

/** @param {[string, string][]} pairs */
export const definitions = (pairs) =>
  pairs.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]);

/** @param {string[]} texts */
export const items = (texts) => texts.map((text) => element("li", {}, text));

/** @type {(id: string, handle: () => void) => void} */
export function onSubmit(id, handle) {
  part(id).addEventListener("submit", (event) => {
    event.preventDefault();
    handle();
  });
}

/** @type {Map<string, HTMLElement>} */
const notices = new Map();

/**
 * Shows a message on the map, in place of the last on its topic. An empty one clears the topic.
 * @param {string} topic
 * @param {string} text
 */
export function notify(topic, text) {
  if (notices.get(topic)?.textContent === text) return;
  notices.get(topic)?.remove();
  notices.delete(topic);
  if (text)
    notices.set(topic, part("notices").appendChild(element("p", { className: "card" }, text)));
}

const WARNING_MS = 10_000;
let warningTimer = 0;

/** Shows a message on the map for a while. */
export function warn(/** @type {string} */ text) {
  notify("warning", text);
  clearTimeout(warningTimer);
  warningTimer = setTimeout(() => notify("warning", ""), WARNING_MS);
}
