// Draws a figure for either page, fitted to the room that it has.
"use strict";

const NARROW_PX = 480;
const NARROW_LABEL = 12;
const PLOT_CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "reset" };

/** The end of a label, where names tend to differ. An entity counts as one character. */
function shortened(label) {
  const characters = label.match(/&#\d+;|[^]/gu) ?? [];
  if (characters.length <= NARROW_LABEL) return label;
  return [...characters.slice(0, 4), "…", ...characters.slice(5 - NARROW_LABEL)].join("");
}

/** A reader's zoom lasts for as long as `view` stays the same. */
function plot(element, figure, view) {
  const { data, layout } = structuredClone(figure);
  layout.uirevision = view;
  if (element.clientWidth < NARROW_PX) {
    layout.yaxis2.ticktext = layout.yaxis2.ticktext.map(shortened);
    layout.annotations = layout.annotations.slice(0, 1);
  }
  // On a touch screen, a drag must scroll the page.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  element.style.height = `${layout.height}px`;
  return Plotly.react(element, data, layout, PLOT_CONFIG);
}
