// The page's entry point. It passes each part of the feed, and the URL's fragment, to the panels.

import { install } from "./act.js";
import { go } from "./addresses.js";
import { follow, keepToken, post } from "./connection.js";
import { find, keepOneTabStop, setText, walkByArrows } from "./dom.js";
import { showDurations } from "./durations.js";
import { showFigures } from "./figures.js";
import { LiveStatus } from "./live_status.js";
import { showLoad } from "./load.js";
import { showMachines } from "./machines.js";
import { Navigation } from "./navigation.js";
import { OrderDetails } from "./order_details.js";
import { OrderList } from "./order_list.js";
import { QuestionForm } from "./question.js";
import { Revisions } from "./revisions.js";
import { fillSlots, outdateSlots, slot } from "./slots.js";
import { showHeld, showPins, showRejections } from "./troubles.js";
import { PlantTime } from "./words.js";
import { WorkList } from "./work_list.js";

const TOAST_MS = 5000;

const shop = {};
const showOrder = (id) => go(id === null ? null : "order", id);
const showMachine = (id) => go("machine", id);
const chart = new HmrsGantt(find("#gantt"), { title: "Plan", clock: true, onChoose: showOrder, onMachine: showMachine });
const liveStatus = new LiveStatus();
const revisions = new Revisions(pick);
const form = new QuestionForm(pick, () => liveStatus.tick());
const [orderList, details, workList] = [new OrderList(shop), new OrderDetails(shop), new WorkList(shop, toast)];
const navigation = new Navigation({ shop, chart, orderList, details, workList, pick });
let picker = null;
let toastTimer = null;
let clockTimer = null;

const parts = {
  plant(plant) {
    Object.assign(shop, { plant, time: new PlantTime(plant.time_unit, plant.clock) });
    navigation.showTitle();
    setText(find("#plant"), plant.name);
    find("#clock").title = shop.time.zone;
    find("#demo").hidden = !plant.demo;
    chart.options.rowHeight = Math.min(Math.max(Math.round(440 / plant.machines.length), 18), 40);
    form.setPlant(plant, shop.time);
    redrawSlots();
  },
  revision: (revision) => revisions.add(revision, shop.time),
  rejections: (rejections) => showRejections(rejections, shop.time),
  plan(plan) {
    Object.assign(shop, { plan, orders: new Map(plan.chart.orders.map((order) => [order.id, order])) });
    shop.time.today = plan.time;
    form.openOrders = plan.open_orders;
    chart.setData(plan.chart);
    keepOneTabStop(chart.names);
    showLists();
    details.fetch();
  },
  status(status) {
    liveStatus.hear(status, shop.time);
    advanceClock();
    if (!status.state || !shop.plan) return;
    Object.assign(shop, { state: status.state, revision: revisions.latest });
    find("main").hidden = false;
    showFigures(shop, listOrders);
    showMachines(shop);
    workList.show();
    showDurations(shop);
    showHeld(status.state.held);
    showPins(shop.plan.pins);
  },
};

function showLists() {
  const shown = find("#lists [name=list]:checked").value;
  for (const name of ["orders", "load"]) find(`#${name}`).hidden = name !== shown;
  orderList.show();
  showLoad(shop, chart.model);
}

function listOrders(filter) {
  find("#lists [value=orders]").checked = true;
  showLists();
  orderList.filterBy(filter);
  find("#lists").scrollIntoView({ block: "nearest" });
  (find("#orders tbody a") ?? find("#orders [name=filter]:checked")).focus({ preventScroll: true });
}

function redrawSlots() {
  outdateSlots();
  if (shop.plant) find("#toolbar").replaceChildren(slot("toolbar", {}));
  details.show();
  workList.show();
}

// Highlights orders in the chart on behalf of `source`. An empty list clears the highlight, unless another source has
// set it since.
function pick(source, orders, caption = "") {
  if (!orders.length && source !== picker) return;
  picker = source;
  chart.highlight(orders);
  find("#picked").hidden = !orders.length;
  setText(find("#picked span"), caption);
}

function askForToken(wasWrong) {
  const login = find("#login");
  [login.hidden, find("main").hidden] = [false, true];
  setText(find("#login-fault"), wasWrong ? "That is not the service's token." : "");
  login.elements.token.focus();
  return new Promise((resolve) => {
    login.onsubmit = (event) => {
      event.preventDefault();
      keepToken(login.elements.token.value);
      login.reset();
      login.hidden = true;
      resolve();
    };
  });
}

async function press(action) {
  const reply = await post(`page/demo/${action}`, {});
  toast(reply.said ? `Sent over MQTT: ${reply.said}` : `Not sent: ${reply.reason}`);
}

function toast(text) {
  setText(find("#toast"), text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText(find("#toast"), ""), TOAST_MS);
}

function onKey(event) {
  if (event.target.closest("input:not([type=radio]), select, textarea, dialog") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape" && (details.id ?? workList.id) !== null) go(null);
  if (workList.id !== null || !shop.state || !["/", "o"].includes(event.key)) return;
  event.preventDefault();
  if (event.key === "o") listOrders("open");
  find(event.key === "o" ? "#orders [name=search]" : ".gantt-search").focus();
}

// Moves the clock and the now line, then sleeps until one of them would visibly change. Running on every animation
// frame would keep the browser busy for as long as the page is open.
function advanceClock() {
  chart.setNow(liveStatus.tick());
  clearTimeout(clockTimer);
  clockTimer = setTimeout(advanceClock, liveStatus.msUntilVisibleChange(chart.timePerPixel));
}

for (const button of document.querySelectorAll("#demo button")) button.onclick = () => press(button.dataset.action);
find("#picked button").onclick = () => (picker === details ? go(null) : pick(picker, []));
find("#durations input").onchange = () => showDurations(shop);
find("#list-choice").onchange = showLists;
walkByArrows(chart.names, "button");
document.addEventListener("keydown", onKey);
install({ shop, chart, fillSlots, redrawSlots, pick, toast, showOrder, showMachine, now: () => liveStatus.tick() });
navigation.follow();
follow({ part: (name, data) => parts[name]?.(data), lost: (reason) => liveStatus.lose(reason), askForToken });
