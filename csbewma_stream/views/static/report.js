// Draws each monitor's figure as it comes into view, and the close-ups on request.
"use strict";

function show(card, name) {
  const figures = JSON.parse(card.querySelector("script").textContent);
  const banner = card.querySelector(".close-up");
  banner.hidden = name === "whole";
  banner.querySelector("span").textContent = name;
  approaching.unobserve(card);
  undrawn.delete(card);
  return plot(card.querySelector(".plot"), figures[name], name);
}

const undrawn = new Set(document.querySelectorAll(".card:has(.plot)"));
const approaching = new IntersectionObserver(
  (entries) => entries.filter((e) => e.isIntersecting).forEach((e) => show(e.target, "whole")),
  { rootMargin: "1500px" },
);
undrawn.forEach((card) => approaching.observe(card));
addEventListener("beforeprint", () => undrawn.forEach((card) => show(card, "whole")));

addEventListener("click", (event) => {
  const button = event.target.closest("[data-figure]");
  if (!button) return;
  const card = button.closest(".card");
  show(card, button.dataset.figure);
  card.querySelector(".close-up:not([hidden])")?.scrollIntoView({ block: "nearest" });
});
