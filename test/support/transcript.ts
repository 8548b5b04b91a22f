// Reads the transcripts in test/conformance, whose README describes them.
import { quote } from "./imap-client.js";

const COMPARED = /^\* (ACL|MYRIGHTS|LISTRIGHTS|LIST|LSUB|USERGROUP|NAMESPACE) /i;
const COMPARED_FLAGS = ["\\nonexistent", "\\noselect", "\\subscribed"];

export function parseTranscript(text) {
  const site = { options: {}, users: [], unixUsers: [], unixGroups: [] };
  const steps = [];
  for (const line of text.trimEnd().split("\n")) {
    const [, user, command] = /^([^\s#%*]+)> (.*)$/.exec(line) ?? [];
    const [, name, value] = /^% (\S+) (?:= )?(.*)$/.exec(line) ?? [];
    if (user) steps.push({ line, user, command, expected: [] });
    else if (line.startsWith("  ")) steps.at(-1).expected.push(line.slice(2));
    else if (name === "unix-user") site.unixUsers.push(value);
    else if (name === "unix-group") site.unixGroups.push(value);
    else if (name) site.options[name] = JSON.parse(value);
  }
  site.users = steps.map(({ user }) => user).filter((user) => user !== "anonymous");
  return { site, steps };
}

/** One spelling for answers that mean the same: quoting, the order of lines, entries and flags, and wording. */
function normalise({ untagged, status }) {
  const data = untagged.filter((line) => COMPARED.test(line)).map(normaliseLine);
  const word = status.split(" ")[0];
  const hidden = word === "NO" && /\[NONEXISTENT\]|does not exist/i.test(status);
  const denied = word === "NO" && /\[NOPERM\]|permission denied/i.test(status);
  return [...data.sort(), hidden ? "NO nonexistent" : denied ? "NO denied" : word];
}

function normaliseLine(line) {
  const [, name, ...rest] = line.match(/"(?:[^"\\]|\\.)*"|[()]|[^\s()]+/g).map(respell);
  const kind = name.toUpperCase();
  let parts = rest;
  if (kind === "ACL") {
    const pairs = rest.slice(1).flatMap((token, i, all) => (i % 2 ? [] : `${token} ${all[i + 1]}`));
    parts = [rest[0], ...pairs.sort()];
  } else if (kind === "USERGROUP") {
    parts = [rest[0], "(", ...rest.slice(2, -1).sort(), ")"];
  } else if (kind === "LIST" || kind === "LSUB") {
    const end = rest.indexOf(")");
    const flags = rest.slice(1, end).map((flag) => flag.toLowerCase());
    const kept = new Set(flags.filter((flag) => COMPARED_FLAGS.includes(flag)));
    if (kept.delete("\\nonexistent")) kept.add("\\noselect");
    parts = ["(", ...[...kept].sort(), ")", ...rest.slice(end + 1, end + 3)];
  }
  return `* ${kind} ${parts.join(" ")}`.replaceAll("( ", "(").replaceAll(" )", ")");
}

function respell(token) {
  if (!token.startsWith('"')) return /^[()\\]|^[\w.:@+&/-]+$/.test(token) ? token : quote(token);
  const text = token.slice(1, -1).replace(/\\(.)/g, "$1");
  return /^[\w.:@+&/-]+$/.test(text) ? text : quote(text);
}

/** Runs each user's commands on a connection that stays open. */
export function connections(server) {
  const clients = new Map();
  return async (user, command) => {
    if (!clients.has(user)) clients.set(user, await server.login(user));
    return normalise(await clients.get(user).run(command));
  };
}
