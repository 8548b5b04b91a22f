// A site gains mailboxes that the actor may not see. No route's answer, error or count may change.
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { loadRoutes } from "../../src/http/route.js";
import { REVEALING } from "../../src/mailbox/rights.js";
import { send } from "../support/http.js";
import { fill } from "../support/service.js";
import { become, NAMES, randomSites, startRandomSite } from "./random-sites.js";
import { exampleOf } from "./requests.js";

const routes = (await loadRoutes()).filter(({ guard, uploadLimit }) => guard !== null && !uploadLimit);

/** Each route's example, about the actor and about each name in turn. A write goes as a dry run, or not at all. */
function probesFor(user) {
  const probes = new Map();
  for (const route of routes) {
    const [path, { query, body }] = exampleOf(route);
    const part = ["query", "body"].find((each) => route[each]?.shape?.dry_run);
    if (route.method !== "GET" && !path.startsWith("/access/") && !part) continue;
    const options = { query, body, ...(part && { [part]: { ...{ query, body }[part], dry_run: true } }) };
    for (const name of [...NAMES, "*", "*@*"]) {
      for (const right of ["read", "post"]) {
        const text = JSON.stringify(options)
          .replace(/"Finance(\/2026)?"/g, `"${name}"`)
          .replaceAll('"alice"', `"${user}"`)
          .replaceAll('"read"', `"${right}"`);
        probes.set(`${route.method} ${path} ${text}`, [route.method, path, JSON.parse(text)]);
      }
    }
  }
  for (const name of [...NAMES, "user", "user@b.test"]) {
    const entries = [{ identifier: user, rights: "+s" }];
    const more = [
      ["GET", "/api/v1/mailboxes", { query: { under: name, limit: 1 } }],
      ["GET", "/api/v1/mailboxes", { query: { search: name, limit: 1 } }],
      ["GET", "/api/v1/mailboxes/children", { query: { parent: name, limit: 1 } }],
      ["POST", "/api/v1/mailboxes", { body: { mailbox: name, dry_run: true } }],
      ["DELETE", "/api/v1/mailboxes", { query: { mailbox: name, recursive: true, dry_run: true } }],
      ["PATCH", "/api/v1/acl", { body: { mailbox: name, recursive: true, entries, dry_run: true } }],
      ["PATCH", "/api/v1/acl", { body: { mailbox: name, entries, if_version: "stale", dry_run: true } }],
      ["PATCH", "/api/v1/acl", { body: { pattern: "*@*", entries, dry_run: true } }],
    ];
    for (const probe of more) probes.set(JSON.stringify(probe), probe);
  }
  return probes;
}

async function answersTo(site, user, probes) {
  const answers = {};
  for (const [key, [method, path, options]] of probes) {
    const { status, text } = await send(site.url, method, path, { ...options, user }).catch(() => ({
      status: 0,
      text: "",
    }));
    // The revision counts the whole site's changes, and names none.
    answers[key] = `${status} ${text.replace(/"revision":\d+/g, "")}`;
  }
  return answers;
}

test.each(["bob", "eve@b.test", "boss@b.test"])("%s learns nothing", { timeout: 240_000 }, async (user) => {
  const site = await startRandomSite();
  onTestFinished(site.close);
  const { authority, site: state } = site.service;
  const actor = await site.as(user, { protocol: "http" });
  const probes = probesFor(user);
  let added = 0;

  const compare = async (description) => {
    await become(site, description);
    const standing = authority.standing(actor);
    const isKnown = ([name]) => {
      const mailbox = state.mailboxes.get(name);
      return authority.rights(standing, mailbox, REVEALING) !== 0 || authority.permits(standing, "AUDIT_READ", mailbox);
    };
    const all = Object.entries(description.mailboxes);
    const [known, hidden] = [all.filter(isKnown), all.filter((each) => !isKnown(each))];
    await become(site, { ...description, mailboxes: Object.fromEntries(known) });
    const without = await answersTo(site, user, probes);
    // Rights that RFC 4314 does not let give a mailbox away.
    const held = hidden.map(([name, acl]) => [name, { ...acl, anyone: `${acl.anyone ?? ""}swp` }]);
    await fill(site.service, { mailboxes: Object.fromEntries(held) });
    added += hidden.length;
    expect(await answersTo(site, user, probes)).toEqual(without);
    expect(Object.values(without).filter((answer) => answer.startsWith("500"))).toEqual([]);
  };
  await fc.assert(fc.asyncProperty(randomSites, compare), { numRuns: 4, endOnFailure: true });
  expect(added).toBeGreaterThan(7);
});
