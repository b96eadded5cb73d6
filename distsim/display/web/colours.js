// The colours of the page, and of the players by one of their fields.
"use strict";

const INK = "#b9c4de", GRID = "#2c3654", PAPER = "#0e1320", ACCENT = "#ff5d8f", TEAL = "#2fd0c8";
const FAINT = "#7f8db3", LACKING = "#4a5678";
const SCALE = Array.from({ length: 64 }, (_, i) => `hsl(${225 - 3 * i} 80% ${64 - i / 8}%)`);
const CATEGORIES = [
  "#3fa66b", "#f2f4fa", "#ff7a45", "#4f9dff", "#ffd43b", "#c77dff",
  "#2fd0c8", "#f783ac", "#b8e04a", "#a9805b", "#e03131", "#8e9cc0",
];
const BOOLS = new Map([["True", CATEGORIES[0]], ["False", "#a9805b"]]);
const categoryColour = (field, code) => (field.labels.every((label) => BOOLS.has(label)) ? BOOLS.get(field.labels[code]) : CATEGORIES[code]);

function colourOf(field, row) {
  if (!field) return TEAL;
  const value = field.values[row], share = (value - field.low) / (field.high - field.low || 1);
  if (Number.isNaN(value)) return LACKING;
  return field.isCategory ? categoryColour(field, value) : SCALE[Math.round(Math.max(0, Math.min(share, 1)) * (SCALE.length - 1))];
}

// Entries of a key, each [sign, colour, text]. A scale's sign is null.
function colourKey(field) {
  if (!field) return [];
  const lacking = field.values.includes(NaN) ? [["●", LACKING, "none"]] : [];
  const range = field.labels ? "" : `, ${rounded(field.low)} to ${rounded(field.high)}`;
  if (!field.isCategory) return [[null, `linear-gradient(90deg, ${SCALE})`, field.name + range], ...lacking];
  return [...field.labels.map((label, i) => ["●", categoryColour(field, i), label.slice(0, 24)]), ...lacking];
}
