// Takes files from the file chooser, and from a drop anywhere on the page.

import { input, part } from "./dom.js";

/** @param {(files: File[]) => void} take */
export function onFiles(take) {
  const chooser = input("file");
  part("choose").onclick = part("upload-choose").onclick = () => chooser.click();
  chooser.onchange = () => {
    take([...(chooser.files ?? [])]);
    // Else choosing the same file again would be no change.
    chooser.value = "";
  };

  // Each element that a drag crosses sends its own enter and leave.
  let depth = 0;
  /** @type {(type: "dragenter" | "dragover" | "dragleave" | "drop", handle: (data: DataTransfer) => void) => void} */
  const on = (type, handle) =>
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      handle(event.dataTransfer);
      part("drop").hidden = depth <= 0;
    });
  on("dragenter", () => depth++);
  on("dragleave", () => (depth = Math.max(0, depth - 1)));
  on("dragover", (data) => (data.dropEffect = "copy"));
  on("drop", (data) => {
    depth = 0;
    take([...data.files]);
  });
}
