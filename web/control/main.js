// The control page. It keeps no state of its own, and so stays in step with every other controller.

import { follow, reveal, showTrouble } from "../host.js";
import { showDesign } from "./design.js";
import { showFiles } from "./files.js";
import { showGains } from "./gains.js";
import { showAir, showListeners } from "./listeners.js";
import { showMeters, showSeats } from "./meters.js";
import { forgetPredictions, showPredictions } from "./predictions.js";
import { showPresets, showState } from "./presets.js";

follow((received, isBack) => {
  const status = /** @type {import("./status.js").Status} */ (received);
  // A host that was started again counts its plots anew.
  if (isBack) forgetPredictions();
  reveal("main", status.presets);
  showState(status);
  if (!status.presets) return;
  showTrouble(status.error);
  showPresets(status);
  showGains(status);
  showDesign(status);
  showFiles(status.files);
  showMeters(status.meters);
  showSeats(status.seats);
  showAir(status.thermometer);
  showPredictions(status);
  showListeners(status.listeners, status.plots?.map);
});
