// Buttons that copy the text beside them.

const COPIED_MS = 1500;

/**
 * @param {HTMLElement} button
 * @param {HTMLElement} text A field, or an element with text.
 * @param {HTMLElement} note Where to say that the text must be copied by hand.
 */
export function copyOnClick(button, text, note) {
  const isField = text instanceof HTMLInputElement;
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(isField ? text.value : text.textContent);
      button.textContent = "Copied";
      setTimeout(() => (button.textContent = "Copy"), COPIED_MS);
    } catch {
      // A page on plain HTTP has no clipboard, and one in a frame may not use it.
      if (isField) text.select();
      else getSelection()?.selectAllChildren(text);
      note.textContent = "The text is selected. Copy it with Ctrl+C or ⌘C.";
    }
  };
}
