"use strict";

const report = JSON.parse(document.getElementById("report").textContent);

// element makes a node. Strings among the children become text, never markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function button(label, onClick) {
  const node = element("button", "", label);
  node.addEventListener("click", onClick);
  return node;
}

const hex = (byte) => "\\x" + byte.toString(16).padStart(2, "0");

// show spells a key with escapes for the bytes that are not visible text.
function show(key) {
  if (typeof key !== "string") {
    return atob(key.base64).replace(/[^ -~]|\\/g, (c) => (c === "\\" ? "\\\\" : hex(c.charCodeAt(0))));
  }
  const escape = (c) => (c === "\\" ? "\\\\" : Array.from(new TextEncoder().encode(c), hex).join(""));
  return key.replace(/[\p{C}\p{Zl}\p{Zp}\\]/gu, escape) || '""';
}

function size(bytes) {
  let unit = 0;
  for (; bytes >= 1023.95 && unit < 6; unit++) bytes /= 1024;
  return unit ? `${bytes.toFixed(1)} ${" KMGTPE"[unit]}B` : `${Math.round(bytes)} B`;
}

const count = (n) => n.toLocaleString("en-US");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const signed = (format) => (n) => (n > 0 ? "+" : n < 0 ? "−" : "") + format(Math.abs(n));
const percent = (share) => (100 * share).toFixed(1) + "%";
const shareOfAll = (item) => item.bytes / (report.key_bytes || 1);
const persistentShare = (prefix) => prefix.persistent_bytes / (prefix.bytes || 1);

function moment(ms) {
  const date = new Date(ms);
  return isNaN(date) ? `${ms} ms` : date.toISOString().replace("T", " ").replace(/\.\d+Z/, " UTC");
}
