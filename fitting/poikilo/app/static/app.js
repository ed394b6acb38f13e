// The server writes every page. This script takes files, has a form read again when it changes, and follows a job.
"use strict";

const PAUSE = 300; // ms after a change, so that arrow keys can pass through a menu
const POLL = 300; // ms between looks at a job
const GONE = "poikilo is not answering. If its terminal was closed, start it again and open the new address.";

const byId = (id) => document.getElementById(id);

function complain(message) {
  byId("trouble").textContent = message;
  byId("trouble").hidden = !message;
  say("");
}

function say(message) {
  byId("status").textContent = message;
}

// Throws an error whose message is for the user.
async function ask(address, options) {
  const reply = await fetch(address, options).catch(() => {
    throw new Error(GONE);
  });
  const isJson = reply.headers.get("content-type")?.includes("json");
  const body = isJson ? await reply.json() : await reply.text();
  if (body.refusal || !reply.ok) throw new Error(body.refusal || (isJson ? GONE : body));
  return body;
}

function addField(form, name, value) {
  const field = Object.assign(document.createElement("input"), { type: "hidden", name, value });
  form.append(field);
  return field;
}

// Files

async function upload(name, content) {
  complain("");
  say(`Reading ${name}…`);
  const query = new URLSearchParams({ name, size: content.size });
  await ask(`/uploads?${query}`);
  return (await ask(`/uploads?${query}`, { method: "PUT", body: content })).source;
}

async function openFile(name, content) {
  try {
    const field = addField(byId("open"), "source", await upload(name, content));
    byId("open").submit();
    field.remove();
  } catch (error) {
    complain(error.message);
  }
}

function openFiles(files) {
  if (files.length > 1) complain("Give one file at a time. Others can be added on the next page.");
  else if (files.length) openFile(files[0].name, files[0]);
}

function setUpStart() {
  const openCells = (text) => openFile("pasted.tsv", new Blob([text]));
  byId("file").addEventListener("change", (event) => {
    openFiles(event.target.files);
    event.target.value = "";
  });
  byId("paste").addEventListener("submit", (event) => {
    event.preventDefault();
    openCells(byId("cells").value);
  });
  document.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    if (event.target !== byId("cells") && text.trim()) openCells(text);
  });
  document.addEventListener("dragover", () => byId("drop").classList.add("over"));
  for (const ending of ["dragleave", "drop"]) {
    document.addEventListener(ending, () => byId("drop").classList.remove("over"));
  }
  document.addEventListener("drop", (event) => openFiles(event.dataTransfer.files));
}

// The form. A change that is waiting is a field of the form, so that pressing the button never loses it.

let changes = 0;
let timer;
let wanted = ""; // the option to focus on after the next reading

function reveal(control) {
  const fold = control.closest("details");
  if (fold) fold.open = true;
}

function focusOn(name) {
  const named = [...document.getElementsByName(name)].filter((field) => field.type !== "hidden");
  const unfinished = named.find((field) => field.value.endsWith("="));
  const control = unfinished || named[0] || document.querySelector("[data-role]");
  if (!control) return;
  reveal(control);
  control.focus();
  if (control.type === "text") control.setSelectionRange(control.value.length, control.value.length);
}

function showBadCell() {
  const cell = document.querySelector("td.bad");
  if (!cell) return;
  const box = cell.closest(".cells");
  box.scrollTop = cell.offsetTop - box.clientHeight / 2;
  box.scrollLeft = cell.offsetLeft + cell.offsetWidth - box.clientWidth * 0.8;
}

function showRowsKept() {
  for (const box of document.querySelectorAll(".cells")) {
    const row = box.querySelector("tbody tr:not(.left-out)");
    if (row && !box.scrollTop) box.scrollTop = row.offsetTop - box.querySelector("thead").offsetHeight;
  }
}

function showTicks() {
  for (const box of document.querySelectorAll(".ticks")) {
    const ticked = box.querySelector(":checked");
    if (ticked && !box.scrollTop && ticked.offsetTop > box.clientHeight - 20) box.scrollTop = ticked.offsetTop - 30;
  }
}

function replaceForm(html) {
  const old = byId("settings");
  const fresh = new DOMParser().parseFromString(html, "text/html").getElementById("settings");
  const focused = document.activeElement;
  const hadFocus = old.contains(focused);
  const opened = [...old.querySelectorAll("details[open]")].map((fold) => fold.id);
  const lists = [...old.querySelectorAll("fieldset")].map(({ id }) => `#${id} .ticks`);
  const scrolled = [".side", ".content", ".cells", ...lists].map((part) => [part, old.querySelector(part)]);
  const offsets = scrolled.map(([part, box]) => [part, box?.scrollLeft, box?.scrollTop]);
  old.replaceWith(fresh);
  for (const id of opened) if (byId(id)) byId(id).open = true;
  for (const [part, left, top] of offsets) fresh.querySelector(part)?.scrollTo(left, top);
  showTicks();
  showRowsKept();
  showBadCell();
  history.replaceState(null, "", fresh.dataset.address);

  const outcome = fresh.querySelector(".problem, .headline");
  const same = focused.id && byId(focused.id);
  if (wanted) focusOn(wanted);
  else if (hadFocus) (same || outcome)?.focus({ preventScroll: Boolean(same) });
  if (!wanted && same && same.type === "text") same.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  if (outcome?.matches(".problem")) outcome.scrollIntoView({ block: "nearest" });
  wanted = "";
}

async function readAgain() {
  const form = byId("settings");
  const asked = changes;
  try {
    const body = new URLSearchParams(new FormData(form));
    const html = await ask(`/form/${form.dataset.command}`, { method: "POST", body });
    if (asked !== changes || !form.isConnected) return; // a later reading is on its way
    replaceForm(html);
    complain("");
  } catch (error) {
    form.removeAttribute("aria-busy");
    complain(error.message);
  }
}

function changed(pause = PAUSE) {
  changes += 1;
  byId("settings").setAttribute("aria-busy", "true");
  say("Reading the table…");
  clearTimeout(timer);
  timer = setTimeout(readAgain, pause);
}

async function addFiles(name, files) {
  try {
    for (const file of files) addField(byId("settings"), name, await upload(file.name, file));
    changed(0);
  } catch (error) {
    complain(error.message);
  }
}

// So that Back and Reload bring back what was typed, and not only what has been read.
function remember() {
  const form = byId("settings");
  const fields = [...new FormData(form)].filter(([, value]) => value);
  history.replaceState(null, "", `/form/${form.dataset.command}?${new URLSearchParams(fields)}`);
}

function offerAnother(field) {
  if (!field.value || field.nextElementSibling?.matches("input")) return;
  const another = field.cloneNode();
  another.value = "";
  another.id = `option-${field.name}-${document.getElementsByName(field.name).length + 1}`;
  another.setAttribute("aria-label", `${byId(`option-${field.name}`).labels[0].textContent}, another`);
  field.after(another);
}

function setUpForm() {
  const unfilled = location.hash.slice(1); // as a result's page asks
  history.replaceState(null, "", byId("settings").dataset.address);
  showTicks();
  showRowsKept();
  showBadCell();
  document.querySelector(".problem")?.focus({ preventScroll: true });
  if (document.getElementsByName(unfilled).length) focusOn(unfilled);

  document.addEventListener("change", ({ target }) => {
    if (!target.isConnected) return;
    if (target.dataset.role) target.name = target.dataset.role;
    if (target.dataset.for) addFiles(target.dataset.for, [...target.files]);
    else if (target.matches("[data-role], [data-live]")) changed();
    else remember();
  });
  document.addEventListener("input", ({ target }) => {
    if (target.matches("[data-repeatable]")) offerAnother(target);
    // A reading under way would otherwise put back what was there before.
    if (byId("settings").hasAttribute("aria-busy")) changed();
  });
  document.addEventListener("click", ({ target }) => {
    const { take, drop, focus } = target.dataset;
    if (drop) addField(byId("settings"), "drop", drop);
    if (take) addField(byId("settings"), "take", take);
    if (take || drop) {
      wanted = focus || "";
      changed(0);
    } else if (focus) {
      focusOn(focus);
    }
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches("input[data-live]")) return;
    event.preventDefault(); // here it means "read again", and not "fit"
    changed(0);
  });
  document.addEventListener("invalid", (event) => reveal(event.target), true);
  document.addEventListener("submit", () => {
    changes += 1;
    clearTimeout(timer);
    remember();
  });
  document.addEventListener("drop", (event) => {
    const main = document.querySelector("input[data-for]:not([accept='.json'])");
    if (main && event.dataTransfer.files.length) addFiles(main.dataset.for, [...event.dataTransfer.files]);
  });
}

// A job

async function follow(key) {
  try {
    const { doing, done, total, seconds, ended } = await ask(`/jobs/${key}/progress`);
    if (ended) return location.replace(`/jobs/${key}`);
    const counting = total > 1 && done < total;
    if (byId("doing").textContent !== doing) byId("doing").textContent = doing;
    byId("seconds").textContent = `${counting ? `${done} of ${total} done, ` : ""}${Math.round(seconds)} s so far`;
    if (counting) Object.assign(byId("progress"), { max: total, value: done });
    else byId("progress").removeAttribute("value");
    setTimeout(follow, POLL, key);
  } catch (error) {
    complain(error.message);
  }
}

// Every page

async function copy(button) {
  const text = byId(button.dataset.copy);
  try {
    await navigator.clipboard.writeText(text.textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  } catch {
    getSelection().selectAllChildren(text);
  }
}

// The token has become a cookie, and need not stay where it could be seen or shared.
if (new URLSearchParams(location.search).has("token")) history.replaceState(null, "", location.pathname);
// A file dropped beside its place would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  document.addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
window.addEventListener("pageshow", () => say(""));
for (const button of document.querySelectorAll("[data-copy]")) button.addEventListener("click", () => copy(button));
if (byId("open")) setUpStart();
if (byId("settings")) setUpForm();
if (byId("job")) follow(byId("job").dataset.key);
