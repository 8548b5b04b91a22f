// Reports on a company's directory, each from cold caches, beside one paged ldapsearch of all of it.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { holderAs, read } from "../../src/service/access/index.js";
import { knownUsers, People } from "../../src/service/directory/index.js";
import { send } from "../support/http.js";
import { startMailrights } from "../support/mailrights.js";
import { freePort } from "../support/processes.js";
import { fill, openFolder, SYSTEM } from "../support/service.js";
import { group, groupDn, person, READER, ROOT, startSlapd, userDn } from "../support/slapd.js";
import { figure, report, under } from "./report.js";

const [USERS, TEAMS, UNITS, DIVISIONS] = [20_000, 1895, 100, 4];
const range = (length) => Array.from({ length }, (_, index) => index);

/** Each user is in two teams of one division, and directly in `all`. A team is in a unit, and a unit in a division. */
function company() {
  const teams = range(TEAMS).map(() => []);
  const perDivision = Math.floor(TEAMS / DIVISIONS);
  for (const user of range(USERS)) {
    const nth = Math.floor(user / DIVISIONS);
    for (const team of new Set([nth, nth * 7 + 1].map((at) => (at % perDivision) * DIVISIONS + (user % DIVISIONS)))) {
      teams[team].push(userDn(`u${user}`));
    }
  }
  const holding = (name, count, inner, innerCount) =>
    range(count).map((at) =>
      group(
        `${name}${at}`,
        range(innerCount).flatMap((each) => (each % count === at ? groupDn(`${inner}${each}`) : [])),
      ),
    );
  return [
    ...range(USERS).map((user) => person(`u${user}`, { mail: `u${user}@example.org` })),
    ...teams.map((members, team) => group(`team${team}`, members)),
    ...holding("unit", UNITS, "team", TEAMS),
    ...holding("division", DIVISIONS, "unit", UNITS),
    group(
      "all",
      range(USERS).map((user) => userDn(`u${user}`)),
    ),
  ];
}

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function ldap(keep) {
  const slapd = keep(
    await startSlapd([person("admin"), ...company()], {
      settings: "sizelimit size.soft=500 size.hard=500 size.prtotal=unlimited",
    }),
  );
  const listen = `127.0.0.1:${await freePort()}`;
  const options = { auth_mech: "pts", pts_module: "ldap", ldap_member_method: "filter", login: { sources: ["ldap"] } };
  const site = keep(await startMailrights({ options: { ...options, ...slapd.options, http: { listen } } }));
  const service = await openFolder(site);
  await fill(service, {
    mailboxes: {
      ...Object.fromEntries(range(USERS).map((user) => [`user/u${user}`, { [`u${user}`]: "lrswi" }])),
      ...Object.fromEntries(range(TEAMS).map((team) => [`Teams/${team}`, { [`group:team${team}`]: "lrs" }])),
      ...{ Division: { "group:division0": "lr" }, All: { "group:all": "lr" }, New: {} },
    },
  });
  await service.site.bindings.learning;
  await site.restart();
  const token = JSON.parse((await site.cli("token", "add", "bench", "--role", "admin", "--json")).stdout).token;
  const ask = async (method, path, more) => {
    const { status, body, text } = await send(`http://${listen}`, method, `/api/v1/${path}`, { token, ...more });
    if (status >= 300) throw new Error(text);
    return body;
  };
  const searches = () => slapd.log().match(/ SRCH base=/g).length;
  const whole = ["-x", "-H", slapd.uri, "-D", READER, "-w", "pw", "-b", ROOT, "-E", "pr=1000/noprompt"];
  const expectLength = (list, length) => {
    if (list.length !== length) throw new Error(`${list.length} rows, and not ${length}`);
  };
  const who = (mailbox, length) => async () =>
    expectLength((await ask("GET", "who", { query: { mailbox } })).holders, length + 1);
  const entries = [{ identifier: "group:division0", rights: "lr" }];
  const works = [
    ["`who` on a group of 5,000", who("Division", 5000), 100],
    [
      "A dry run of a grant to it",
      async () =>
        expectLength(
          (await ask("PATCH", "acl", { body: { mailbox: "New", entries, dry_run: true } })).preview.changes,
          5000,
        ),
      100,
    ],
    ["`who` on a group of 20,000", who("All", USERS)],
    ["`lint` of 22,000 mailboxes", () => ask("GET", "lint")],
    ["A sync's look-ups", () => lookUpsOfSync(service)],
  ];
  for (const [title, work, mostSearches] of works) {
    const [ours, theirs, counts] = [[], [], []];
    for (const _ of range(3)) {
      theirs.push(await timed(() => execFileSync("/usr/bin/ldapsearch", whole, { stdio: "ignore" })));
      await ask("POST", "groups/flush", { body: {} });
      service.mechanism.flush();
      const before = searches();
      ours.push(await timed(work));
      counts.push(searches() - before);
    }
    const [ratio, count] = [median(ours) / median(theirs), Math.max(...counts)];
    const target = `${ratio.toFixed(1)}x its time (target 5x${mostSearches ? `, ${mostSearches} searches` : ""})`;
    report(title, `${figure(median(ours))} ms, ${count} searches`, `ldapsearch ${figure(median(theirs))} ms`, [
      target,
      ratio <= 5 && count <= (mostSearches ?? count),
    ]);
  }
  await service.close();
  await ask("POST", "groups/flush", { body: {} });
  const before = searches();
  await site.login("u5");
  report("A first login, three levels deep", `${searches() - before} searches`, "", [
    "at most 8",
    searches() - before <= 8,
  ]);
  const peak = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${site.process.pid}/status`, "utf8"))[1]) / 1024;
  report("The server's peak memory", `${figure(peak)} MiB`, "", under(peak, 300, "MiB"));
}

/** What a sync asks for a server that knows no groups: each member of a granted group, and each owner. */
async function lookUpsOfSync(service) {
  await read(service, SYSTEM, async (access) => {
    const granted = ["group:all", "group:division0", ...range(TEAMS).map((team) => `group:team${team}`)];
    const holders = await new People(access).holdersOf(granted);
    await access.each(new Set([...holders, ...knownUsers(service)]), (user) => holderAs(access, user));
  });
}
