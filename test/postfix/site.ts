// The Postfix listeners in this process, and a client that speaks to them as Postfix does.
import { once } from "node:events";
import { connect } from "node:net";
import { onTestFinished } from "vitest";
import { startPostfix as start } from "../../src/postfix/server.js";
import { openSite } from "../support/service.js";

export const DUNNO = "action=DUNNO\n\n";
export const REFUSED = "action=550 5.7.1 No such mailbox, or you may not post to it\n\n";
export const DEFERRED = "action=DEFER_IF_PERMIT 4.3.0 Mailbox rights cannot be checked now, try again later\n\n";

export function request(recipient, login = "", more = {}) {
  const attributes = {
    request: "smtpd_access_policy",
    protocol_state: "RCPT",
    client_address: "192.0.2.7",
    recipient,
    recipient_count: 0,
    sasl_username: login,
    ...more,
  };
  const sent = Object.entries(attributes).filter(([, value]) => value !== undefined);
  return `${sent.map(([name, value]) => `${name}=${value}\n`).join("")}\n`;
}

export const netstring = (text) => `${Buffer.byteLength(text)}:${text},`;

/** `closed` resolves to all that the server sent. */
export async function open(where) {
  const socket = connect({ host: "127.0.0.1", ...where });
  onTestFinished(() => void socket.destroy());
  let received = "";
  socket.setEncoding("utf8").on("error", () => {});
  socket.on("data", (text) => {
    received += text;
  });
  const closed = new Promise((resolve) => socket.on("close", () => resolve(received)));
  await once(socket, "connect");
  return { socket, closed, received: () => received };
}

/** Sends, half-closes, and reads to the end. */
export async function exchange(where, text) {
  const { socket, closed } = await open(where);
  socket.end(text);
  return closed;
}

/** `description` is that of `openSite`, and `postfix` is the config table. */
export async function listen({ postfix, ...description } = {}) {
  const table = { policy_listen: "127.0.0.1:0", socketmap_listen: "127.0.0.1:0", ...postfix };
  const site = await openSite({ ...description, options: { ...description.options, postfix: table } });
  onTestFinished(() => site.close());
  const warnings = [];
  const warn = (details, message) => warnings.push({ ...details, message });
  const service = { ...site.service, log: { ...site.service.log, warn } };
  const listener = await start(service, service.config.postfix);
  onTestFinished(() => listener.close());
  const [policy, socketmap] = listener.urls.map((url) =>
    url.includes("+unix://") ? { path: url.split("://")[1] } : { port: Number(url.split(":").at(-1)) },
  );
  return {
    ...site,
    ...{ listener, warnings, policy, socketmap },
    ask: (...question) => exchange(policy, request(...question)),
    async lookUp(text) {
      const reply = await exchange(socketmap, netstring(text));
      const value = reply.slice(reply.indexOf(":") + 1, -1);
      if (reply !== netstring(value)) throw new Error(`not a netstring: ${reply}`);
      return value;
    },
  };
}

/** The part of a description that gives the site a policy. */
export const withPolicy = (map, options = {}) => ({ options: { ...options, policy: { maps: [{ key_data: map }] } } });
