// Starts the page. The panel works even where the map cannot.

import { setDrawing } from "./activity.js";
import { startAddress } from "./address.js";
import { startCatalog } from "./catalog.js";
import { startChart } from "./chart.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";
import { startMap } from "./map.js";
import { startPicker } from "./picker.js";
import { startSettingsForm } from "./settings-form.js";
import { startSource } from "./source.js";
import { startTabs } from "./tabs.js";
import { startToken } from "./token.js";
import { startUpload } from "./upload.js";
import { startUse } from "./use.js";
import { startViewForm } from "./view-form.js";

startAddress();
startSource();
startPicker();
startTabs();
startViewForm();
startChart();
startSettingsForm();
startUse();
startToken();
startUpload();

/** The MapLibre map, for the console and the tests. */
export const ready = startCatalog()
  .then(startMap)
  .catch((error) => {
    setDrawing(false);
    notify("map", `The map could not start. It needs MapLibre and WebGL 2. ${reason(error)}`);
  });
