// Starts the page. The panel works even where the map cannot.

import { setDrawing } from "./activity.js";
import { startAddress } from "./address.js";
import { startCatalog } from "./catalog.js";
import { startChart } from "./chart.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";
import { link } from "./link.js";
import { startMap } from "./map.js";
import { startOverlayForm } from "./overlay-form.js";
import { startPicker } from "./picker.js";
import { startSettingsForm } from "./settings-form.js";
import { startShareForm } from "./share-form.js";
import { startSharedPage } from "./shared-page.js";
import { startSource } from "./source.js";
import { startTabs } from "./tabs.js";
import { startToken } from "./token.js";
import { startUpload } from "./upload.js";
import { startUse } from "./use.js";
import { startViewForm } from "./view-form.js";

document.body.dataset.page = link.isShared ? "shared" : "full";
startAddress();
startSource();
startPicker();
startTabs();
startViewForm();
startOverlayForm();
startUse();
if (link.isShared) {
  startSharedPage();
} else {
  startChart();
  startSettingsForm();
  startShareForm();
  startToken();
  startUpload();
}

/** The MapLibre map, for the console and the tests. */
export const ready = startCatalog()
  .then(startMap)
  .catch((error) => {
    setDrawing(false);
    notify("map", `The map could not start. It needs MapLibre and WebGL 2. ${reason(error)}`);
  });
