"use strict";

// `data-when` maps other settings to the choices under which a setting is used. Otherwise it is hidden,
// and is not sent, so that it can neither block the job nor be stored with it.
for (const input of document.querySelectorAll("[data-when]")) {
  const conditions = Object.entries(JSON.parse(input.dataset.when));
  const update = () => {
    const isUsed = conditions.every(([name, choices]) => {
      const control = input.form.elements[`settings.${name}`];
      return !control || choices.includes(control.value);
    });
    input.closest(".field").hidden = input.disabled = !isUsed;
  };
  input.form.addEventListener("change", update);
  addEventListener("pageshow", update);
  update();
}
