// Asks for the server's token where one is needed.

import { sendable, setToken } from "./api.js";
import { refresh } from "./catalog.js";
import { dialog, input, onSubmit, part } from "./dom.js";
import { state, watch } from "./store.js";

/** Resolves to whether changes are allowed, after asking for the token if it is missing. */
export async function unlock() {
  const isAllowed = () => !state.site?.needs_token || state.site.has_token;
  if (isAllowed()) return true;
  const asking = dialog("token-dialog");
  part("token-error").textContent = "";
  asking.showModal();
  await new Promise((resolve) => asking.addEventListener("close", resolve, { once: true }));
  input("token").value = "";
  return isAllowed();
}

async function tryToken() {
  setToken(sendable(input("token").value.trim()));
  await refresh();
  if (state.site?.has_token) return dialog("token-dialog").close();
  setToken("");
  part("token-error").textContent = "The server did not accept this token.";
  input("token").select();
}

export function startToken() {
  const button = part("token-open");
  button.onclick = () => {
    if (!state.site?.has_token) return unlock();
    setToken("");
    return refresh();
  };
  onSubmit("token-form", tryToken);
  part("token-cancel").onclick = () => dialog("token-dialog").close();
  watch(["site"], () => {
    button.hidden = !state.site?.needs_token;
    button.textContent = state.site?.has_token ? "Forget token" : "Enter token";
  });
}
