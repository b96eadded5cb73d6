// Makes parts of the page. Text always goes in as text, and never as markup.
"use strict";

const $ = (id) => document.getElementById(id);
const rounded = (number) => String(Number.isInteger(number) ? number : Number(number.toPrecision(4)));
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function holding(tag, ...children) {
  const parent = element(tag);
  parent.append(...children);
  return parent;
}

// Rebuilds an element only when its content changes, so that typing and clicks in it are not lost.
function fill(id, content, build) {
  const key = JSON.stringify(content);
  if ($(id).builtFrom !== key) $(id).replaceChildren(...build(content));
  $(id).builtFrom = key;
}

function describeSettings(parameters) {
  const isSimple = (value) => typeof value !== "object" || (Array.isArray(value) && value.every(Number.isFinite));
  const brief = (value) => (value === null ? "None" : isSimple(value) ? String(value) : JSON.stringify(value)).slice(0, 40);
  return Object.entries(parameters).map(([name, value]) => `${name}=${brief(value)}`);
}
