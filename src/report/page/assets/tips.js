// Shows the words that an element has for hovering.

import { part, TIPS } from "./dom.js";

const tip = part("#tip");

/**
 * @param {Element} target
 * @param {PointerEvent} event
 */
export function showTip(target, { clientX, clientY }) {
  const words = TIPS.get(target) ?? TIPS.get(target.parentElement ?? target);
  tip.hidden = !words;
  if (!words) return;
  tip.textContent = typeof words === "function" ? words() : words;
  const fitsBelow = clientY + tip.offsetHeight + 20 <= innerHeight;
  tip.style.left = `${Math.max(Math.min(clientX + 14, innerWidth - tip.offsetWidth - 20), 0)}px`;
  tip.style.top = `${fitsBelow ? clientY + 16 : clientY - tip.offsetHeight - 8}px`;
}
