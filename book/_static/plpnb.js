// A slider shows one of its precomputed frames at a time.
document.addEventListener("input", (event) => {
  const slider = event.target.closest(".plpnb-slider");
  if (!slider) return;
  const frames = slider.querySelectorAll("img");
  const chosen = frames[event.target.valueAsNumber];
  for (const frame of frames) frame.hidden = frame !== chosen;
  slider.querySelector("output").textContent = chosen.dataset.tick;
  event.target.setAttribute("aria-valuetext", chosen.dataset.tick);
});

// A link to something inside a fold opens it, and so does printing.
function revealTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  const fold = target?.closest("details.plpnb-fold:not([open])");
  if (!fold) return;
  fold.open = true;
  target.scrollIntoView();
}
addEventListener("DOMContentLoaded", revealTarget);
addEventListener("hashchange", revealTarget);
addEventListener("beforeprint", () => {
  for (const fold of document.querySelectorAll("details.plpnb-fold")) fold.open = true;
});

// On a narrow screen, a tap on a figure or on its button draws it at full size, to be scrolled.
function makeEnlargeable(figure) {
  const images = figure.querySelectorAll("img");
  if (!images.length) return;
  const pictures = [...images].map((image) => image.closest("a") ?? image);
  const frame = Object.assign(document.createElement("div"), { className: "plpnb-frame" });
  const button = Object.assign(document.createElement("button"), { className: "plpnb-enlarge" });
  pictures[0].before(frame, button);
  frame.append(...pictures);
  const show = (large) => {
    frame.classList.toggle("plpnb-large", large);
    button.textContent = large ? "Shrink the figure" : "Enlarge the figure";
  };
  const toggle = () => show(!frame.classList.contains("plpnb-large"));
  show(false);
  button.addEventListener("click", toggle);
  frame.addEventListener("click", (event) => {
    if (!button.offsetWidth) return; // a wide screen
    event.preventDefault();
    const { left, width } = frame.getBoundingClientRect();
    toggle();
    // The half that was tapped comes into view: one panel, if there are two.
    frame.scrollLeft = event.detail && event.clientX > left + width / 2 ? frame.scrollWidth : 0;
  });
}

// Whatever scrolls sideways is marked for the style sheet, and can be reached by keyboard.
function markScrolling(box) {
  const hidden = box.scrollWidth - box.clientWidth;
  const scrolls = hidden > 2;
  box.classList.toggle("plpnb-scrolls", scrolls);
  box.classList.toggle("plpnb-more", scrolls && box.scrollLeft < hidden - 2);
  if (scrolls) box.tabIndex = 0;
  else box.removeAttribute("tabindex");
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll("figure").forEach(makeEnlargeable));
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  // A frame later, since the mark itself changes the size.
  const sizes = new ResizeObserver((changes) =>
    requestAnimationFrame(() => changes.forEach((change) => markScrolling(change.target))),
  );
  const boxes = ".plpnb-frame, .pst-scrollable-table-container, div.math > mjx-container, .scrolls, pre";
  for (const box of document.querySelectorAll(boxes)) {
    sizes.observe(box);
    box.addEventListener("scroll", () => markScrolling(box));
  }
});
