// The panel's tabs, and its folding on a phone and on a shared page.

import { part } from "./dom.js";
import { link } from "./link.js";
import { state, update, watch } from "./store.js";

const TABS = link.isShared ? ["view", "use"] : ["view", "settings", "share", "use"];

/** @param {boolean} isOpen */
function unfold(isOpen) {
  part("fold").ariaExpanded = String(isOpen);
  part("fold").textContent = isOpen ? "Hide" : "Options";
}

export function startTabs() {
  TABS.forEach((tab, index) => {
    const button = part(`tab-${tab}`);
    button.onclick = () => update({ tab });
    button.onkeydown = (event) => {
      const places = {
        ArrowLeft: index - 1,
        ArrowRight: (index + 1) % TABS.length,
        Home: 0,
        End: -1,
      };
      const place = new Map(Object.entries(places)).get(event.key);
      if (place === undefined) return;
      event.preventDefault();
      update({ tab: TABS.at(place) });
      part(`tab-${state.tab}`).focus();
    };
  });
  watch(["tab"], () => {
    const current = TABS.includes(state.tab) ? state.tab : "view";
    for (const tab of TABS) {
      const isCurrent = tab === current;
      Object.assign(part(`tab-${tab}`), {
        ariaSelected: String(isCurrent),
        tabIndex: isCurrent ? 0 : -1,
      });
      part(tab).hidden = !isCurrent;
    }
    unfold(true);
  });
  unfold(false);
  part("fold").onclick = () => unfold(part("fold").ariaExpanded !== "true");
}
