// Zooming, panning, pointing, choosing and dragging, by mouse, touch and keyboard.

const ZOOM_STEP = 1.6;
const DRAG_PIXELS = 4;

function bindGestures(chart, canvas) {
  const fingers = new Map();
  let travelled = 0;
  let searched = "";
  const drag = chart.drag;
  const share = (clientX) => (clientX - canvas.getBoundingClientRect().left) / canvas.clientWidth;

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    fingers.set(event.pointerId, event.clientX);
    travelled = 0;
    canvas.setPointerCapture(event.pointerId);
    if (fingers.size === 1) drag.pressed(event);
    else drag.cancel();
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return drag.isActive || chart.point(event);
    if (drag.moved(event)) return;
    const before = fingers.get(event.pointerId);
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    travelled += Math.abs(event.clientX - before);
    fingers.set(event.pointerId, event.clientX);
    if (travelled < DRAG_PIXELS) return;
    chart.point(null);
    if (other === undefined) chart.pan((before - event.clientX) / canvas.clientWidth);
    else chart.zoom(Math.max(Math.abs(event.clientX - other), 20) / Math.max(Math.abs(before - other), 20), share(other));
  });
  canvas.addEventListener("pointerup", (event) => {
    if (drag.isActive) travelled = Infinity;
    drag.drop();
    if (fingers.delete(event.pointerId) && travelled < DRAG_PIXELS) chart.point(event);
  });
  canvas.addEventListener("pointercancel", (event) => {
    fingers.delete(event.pointerId);
    drag.cancel();
  });
  // A finger that holds a batch neither scrolls the page nor opens its menu.
  canvas.addEventListener("touchmove", (event) => drag.isActive && event.preventDefault(), { passive: false });
  canvas.addEventListener("contextmenu", (event) => drag.press && event.preventDefault());
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || chart.point(null));
  canvas.addEventListener("click", (event) => {
    if (travelled >= DRAG_PIXELS || event.detail > 1) return;
    searched = chart.tools.search.value;
    chart.choose(event);
  });
  // A double click should only zoom, so the selection that its first click made is undone.
  canvas.addEventListener("dblclick", (event) => {
    if (chart.tools.search.value !== searched) chart.search(searched);
    chart.zoom(ZOOM_STEP ** 2, share(event.clientX));
  });

  // A plain wheel still scrolls the page. A touchpad's pinch arrives as a wheel with Ctrl held.
  const onWheel = (event) => {
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    if (event.ctrlKey || event.metaKey) chart.zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 120), share(event.clientX));
    else if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)) chart.pan(sideways / canvas.clientWidth);
    else return chart.point(null);
    event.preventDefault();
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });

  const lift = () => {
    const batch = chart.pointer && drag.movableAt(chart.pointer);
    if (batch) drag.lift(batch);
  };
  const keys = new Map([
    ["+", () => chart.zoom(ZOOM_STEP)],
    ["=", () => chart.zoom(ZOOM_STEP)],
    ["-", () => chart.zoom(1 / ZOOM_STEP)],
    ["0", () => chart.fit()],
    ["ArrowLeft", () => chart.pan(-0.15)],
    ["ArrowRight", () => chart.pan(0.15)],
    ["ArrowUp", () => chart.step(-1, 0)],
    ["ArrowDown", () => chart.step(1, 0)],
    [",", () => chart.step(0, -1)],
    [".", () => chart.step(0, 1)],
    ["Enter", () => chart.pointer && chart.choose(chart.pointer)],
    ["Escape", () => chart.point(null)],
    ["m", lift],
    ["M", lift],
  ]);
  const dragKeys = new Map([
    ["ArrowUp", () => drag.step(-1)],
    ["ArrowDown", () => drag.step(1)],
    ["Enter", () => drag.drop()],
    ["Escape", () => drag.cancel()],
  ]);
  canvas.addEventListener("blur", () => {
    chart.point(null);
    drag.cancel();
  });
  canvas.addEventListener("keydown", (event) => {
    const action = (drag.isActive ? dragKeys : keys).get(event.key);
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    action();
    event.preventDefault();
  });
}

function toolbar(chart, title) {
  const button = (text, name, action) => {
    const node = Object.assign(element("button", "", text), { type: "button", title: name });
    node.setAttribute("aria-label", name);
    node.addEventListener("click", action);
    return node;
  };
  const search = Object.assign(element("input", "gantt-search"), { type: "search", placeholder: "Find an order" });
  search.setAttribute("aria-label", "Find an order");
  search.addEventListener("input", () => chart.search(search.value));
  search.addEventListener("keydown", (event) => event.key === "Enter" && chart.showPicked());
  const found = element("output", "gantt-found");
  const clock = button("Clock", "Show clock time", () => chart.showClock(!chart.onClock));
  const zooms = [
    button("\u2212", "Zoom out", () => chart.zoom(1 / ZOOM_STEP)),
    button("+", "Zoom in", () => chart.zoom(ZOOM_STEP)),
    button("Fit", "Show everything", () => chart.fit()),
  ];
  const bar = element("div", "gantt-toolbar");
  bar.append(element("h3", "gantt-title", title), found, search, clock, ...zooms);
  return { bar, search, found, clock };
}
