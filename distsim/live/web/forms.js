// Forms and lists of values, made from what the server describes.
"use strict";

// Sets a control only when the server's value changes, as a frame may be older than a click.
function follow(id, property, value) {
  if ($(id).followed !== value) $(id)[property] = $(id).followed = value;
}

const valueList = (rows) => rows.map(([name, text]) => holding("div", element("dt", name), element("dd", text)));

function input({ name, text, hint, choices }) {
  const control = choices ? holding("select", ...choices.map((choice) => element("option", choice))) : element("input");
  Object.assign(control, { title: hint, placeholder: hint, value: text, ariaLabel: name });
  if (choices && control.selectedIndex < 0) control.selectedIndex = 0;
  return control;
}

// `submit` gets the texts that are blank or changed, by name: a value may have no true text.
function makeForm(verb, fields, submit, ...more) {
  const inputs = fields.map(input);
  const labels = fields.map(({ name }, i) => holding("label", `${name} `, inputs[i]));
  const form = holding("form", element("button", verb), ...labels, ...more);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const texts = fields.map(({ name, text }, i) => [name, inputs[i].value, text]);
    submit(Object.fromEntries(texts.filter(([, now, before]) => now !== before || !now)));
  });
  return form;
}
