// The API key: asked for when the server wants one, and kept until the tab closes.

import { button, field, h } from "./dom.js";

// Servers under different prefixes of one origin have different keys.
const ITEM = `resolvent-key ${location.pathname}`;
const forget = document.getElementById("forget-key");
let asking = null;

export const currentKey = () => sessionStorage.getItem(ITEM);

forget.hidden = !currentKey();
forget.addEventListener("click", () => {
  sessionStorage.removeItem(ITEM);
  location.reload();
});

/** Resolves to whether a key was given. Requests that are refused together share one dialog. */
export function askForKey() {
  asking ??= new Promise((resolve) => {
    const input = h("input", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
    const onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(ITEM, input.value.trim());
      forget.hidden = false;
      dialog.close("given");
    };
    const onclose = () => {
      asking = null;
      dialog.remove();
      resolve(dialog.returnValue === "given");
    };
    const form = h(
      "form",
      { class: "stack", onsubmit },
      h("h2", { id: "key-title" }, "This server needs an API key"),
      currentKey()
        ? h("p", { class: "notice error", role: "alert" }, "That key was refused. Give the secret alone, without its name.")
        : h("p", { class: "quiet" }, "It is kept in this tab until you close it."),
      field("API key", input),
      h("div", { class: "row" }, h("button", { class: "primary" }, "Continue"), button("Not now", () => dialog.close())),
    );
    const dialog = h("dialog", { "aria-labelledby": "key-title", onclose }, form);
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}
