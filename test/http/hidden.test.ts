// A site gains mailboxes and groups that the caller may not see. No route's answer, status, warning or count may change.
// It walks the table of routes, so a new route is held to this as soon as it is there.
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { ROUTES } from "../../src/http/routes/table.js";
import { REVEALING } from "../../src/mailbox/rights.js";
import { signInWithBearer } from "../../src/service/auth/http-sign-in.js";
import { send } from "../support/http.js";
import { accessOf, fill } from "../support/service.js";
import { become, NAMES, randomSites, startRandomSite } from "./random-sites.js";
import { exampleOf, tokenFor } from "./requests.js";

const CALLERS = {
  "a user": { user: "bob" },
  "a user of another domain": { user: "eve@b.test" },
  "a domain's admin": { user: "boss@b.test" },
  "a subtree's admin": { user: "clerk" },
  "a proxy": { user: "px" },
  "an admin's token for a domain": { role: "admin", domains: ["b.test"] },
  "an auditor's token for a subtree": { role: "auditor", subtrees: ["F/x"] },
  "a mail server's token for a domain": { role: "mailserver", domains: ["b.test"] },
};

/** No entry names these, and none of the callers may read them. */
const HIDDEN_GROUPS = { secret: ["zed"], "secret@a.test": ["zed"], "secret@c.test": ["zed@c.test", "group:secret"] };

/** Each route's example, about the caller and about each name in turn. A write goes as a dry run where it has one. */
function probesFor(user = "eve@b.test") {
  const probes = new Map();
  const add = (...probe) => probes.set(JSON.stringify(probe), probe);
  const groups = Object.keys(HIDDEN_GROUPS).map((name) => `group:${name}`);
  for (const route of ROUTES) {
    const [path, { query, body }] = exampleOf(route);
    const part = ["query", "body"].find((each) => route[each]?.shape?.dry_run);
    const options = { query, body, ...(part && { [part]: { ...{ query, body }[part], dry_run: true } }) };
    for (const [i, name] of [...NAMES, "*", "*@*"].entries()) {
      for (const right of ["read", "post"]) {
        const text = JSON.stringify(options)
          .replace(/Finance(\/2026)?(?=[",])/g, name)
          .replaceAll('"alice"', `"${user}"`)
          .replaceAll("group:staff", groups[i % groups.length])
          .replaceAll('"read"', `"${right}"`);
        add(route.method, path, JSON.parse(text));
      }
    }
  }
  const importing = (body, prune) => add("POST", "/api/v1/import", { query: { dry_run: true, prune }, body });
  for (const name of [...NAMES, "user", "user@b.test"]) {
    const entries = [{ identifier: user, rights: "+s" }];
    add("GET", "/api/v1/mailboxes", { query: { under: name, limit: 1 } });
    add("GET", "/api/v1/mailboxes", { query: { search: name, limit: 1 } });
    add("GET", "/api/v1/mailboxes/children", { query: { parent: name, limit: 1 } });
    add("GET", "/api/v1/history", { query: { mailbox: name, recursive: true } });
    add("POST", "/api/v1/mailboxes", { body: { mailbox: name, dry_run: true } });
    add("DELETE", "/api/v1/mailboxes", { query: { mailbox: name, recursive: true, dry_run: true } });
    add("PATCH", "/api/v1/acl", { body: { mailbox: name, recursive: true, entries, dry_run: true } });
    add("PATCH", "/api/v1/acl", { body: { mailbox: name, entries, if_version: "stale", dry_run: true } });
    add("PATCH", "/api/v1/acl", { body: { pattern: "*@*", entries, dry_run: true } });
    for (const group of groups) {
      add("PATCH", "/api/v1/acl", {
        body: { mailbox: name, entries: [{ identifier: `-${group}`, rights: "r" }], dry_run: true },
      });
      importing(`mailbox,identifier,rights\n${name},-${group},r\n`, true);
    }
    importing(`mailbox,identifier,rights\n${name.toLowerCase()},${user},r\n`, false);
  }
  for (const group of [...groups, "group:own@b.test"]) {
    importing(`group,member\n${group},eve@b.test\n`, true);
    add("GET", `/api/v1/cyrus/groups/${group}`, {});
  }
  return probes;
}

async function answersTo(site, credentials, probes) {
  const answers = {};
  for (const [key, [method, path, options]] of probes) {
    const { status, text } = await send(site.url, method, path, { ...options, ...credentials }).catch(() => ({
      status: 0,
      text: "",
    }));
    // The revision counts the whole site's changes, and names none. A session's token and times are new each time.
    answers[key] = `${status} ${text.replace(/"revision":\d+|"(token|expires|ends)":"[^"]+"/g, "")}`;
  }
  return answers;
}

test.each(Object.keys(CALLERS))("%s learns nothing", { timeout: 240_000 }, async (caller) => {
  const { user, role, ...terms } = CALLERS[caller];
  const site = await startRandomSite({}, [
    "clerk:{PLAIN}pw::::::role=admin role_subtree=F",
    "px:{PLAIN}pw::::::role=proxy",
  ]);
  onTestFinished(site.close);
  const { service } = site;
  const token = role && (await tokenFor(site, role, terms));
  const peer = { address: "127.0.0.1", protocol: "http" };
  const actor = user ? await site.as(user, peer) : (await signInWithBearer(service, token, { peer })).actor;
  const probes = probesFor(user);
  let added = 0;

  const compare = async (description) => {
    await become(site, description);
    const access = accessOf(service, actor);
    const isKnown = ([name]) => {
      const mailbox = service.site.mailboxes.get(name);
      return (
        access.rights(mailbox, REVEALING) !== 0 ||
        ["AUDIT_READ", "RIGHTS_QUERY"].some((each) => access.can(each, mailbox))
      );
    };
    const all = Object.entries(description.mailboxes);
    const [known, hidden] = [all.filter(isKnown), all.filter((each) => !isKnown(each))];
    await become(site, { ...description, mailboxes: Object.fromEntries(known) });
    const without = await answersTo(site, { user, token }, probes);
    // Rights that RFC 4314 does not let give a mailbox away.
    const held = hidden.map(([name, acl]) => [name, { ...acl, anyone: `${acl.anyone ?? ""}swp` }]);
    await fill(service, { mailboxes: Object.fromEntries(held), groups: HIDDEN_GROUPS });
    added += hidden.length;
    expect(await answersTo(site, { user, token }, probes)).toEqual(without);
    expect(Object.values(without).filter((answer) => answer.startsWith("500"))).toEqual([]);
  };
  await fc.assert(fc.asyncProperty(randomSites, compare), { numRuns: 4, endOnFailure: true });
  expect(added).toBeGreaterThan(7);
});
