// Conveniences for forms. Every form also works without them.
"use strict";

for (const form of document.querySelectorAll("form[method=post]")) {
  form.addEventListener("submit", (event) => {
    const question = event.submitter?.dataset.confirm;
    if (form.ariaBusy || (question && !confirm(question))) event.preventDefault();
    else form.ariaBusy = "true";
  });
  addEventListener("pageshow", () => (form.ariaBusy = null));
}

for (const zone of document.querySelectorAll(".drop")) {
  const input = zone.querySelector("input");
  const checkSize = () => {
    const tooLarge = input.files[0]?.size > Number(input.dataset.maxBytes);
    input.setCustomValidity(tooLarge ? "This file is too large. Zip it, send it in parts, or use the API." : "");
  };
  input.addEventListener("change", checkSize);
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    if (event.dataTransfer.files.length === 1) {
      input.files = event.dataTransfer.files;
      checkSize();
    } else {
      input.setCustomValidity("Drop one file at a time, or several in a zip.");
      input.reportValidity();
    }
  });
}

for (const button of document.querySelectorAll("[data-copies]")) {
  button.addEventListener("click", async () => {
    const input = document.getElementById(button.dataset.copies);
    input.select();
    if (!navigator.clipboard) return; // not over plain HTTP; the text is selected, to be copied by hand
    await navigator.clipboard.writeText(input.value);
    button.textContent = "Copied";
  });
}

// A one-time link's secret is its fragment. It goes into the form, which posts it, and the next page replaces it in the
// address bar. Until then it stays there, so that a mail app's "open in browser" takes it along.
for (const input of document.querySelectorAll("[data-from-fragment]")) {
  const fill = () => {
    input.value = location.hash.slice(1);
    input.closest(".field").hidden = input.value !== "";
  };
  addEventListener("hashchange", fill);
  fill();
}
