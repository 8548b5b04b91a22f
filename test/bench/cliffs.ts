// Unusual shapes, each beside the ordinary case on the same server.
import { inTurns, openImap, pipelinedRights, rate } from "./load.js";
import { figure, report } from "./report.js";
import { ourServer, SHARED } from "./servers.js";
import { makeBenchSite, visibleTo } from "./site.js";

const range = (length, make) => Array.from({ length }, (_, i) => make(i));

export async function cliffs(keep) {
  const site = makeBenchSite();
  const ordinary = visibleTo(site, "u0").map((name) => SHARED + name);
  // With a login, "new" gets no note about a slip, which goes through all known names whatever the group.
  site.users.push("joiner", "new");
  for (const group of [...site.groupsOf.u0, ...range(995, (i) => `extra${i}`)])
    site.groups[group] = [...(site.groups[group] ?? []), "joiner"];
  site.groups.huge = ["u0", ...range(99_999, (i) => `member${i}`)];
  for (let i = 0; i < 100; i++) {
    site.mailboxes[`Crowd${i}`] = { "group:huge": "lr" };
    site.mailboxes[`Long${i}`] = Object.fromEntries([
      ["u0", "lr"],
      ...range(999, (n) => [`group:other${n + i}`, "lrs"]),
    ]);
  }
  const server = keep(await ourServer(site));
  const [u0, joiner, admin] = await Promise.all(["u0", "joiner", "admin"].map((user) => openImap(server.port, user)));

  const reads = {
    "a user in 1,000 groups": [joiner, ordinary],
    "through a group of 100,000": [u0, range(100, (i) => `${SHARED}Crowd${i}`)],
    "an ACL of 1,000 entries": [u0, range(100, (i) => `${SHARED}Long${i}`)],
  };
  const [usual, ...rates] = await inTurns(
    [[u0, ordinary], ...Object.values(reads)].map((asker) => pipelinedRights([asker], 100)),
  );
  for (const [i, name] of Object.keys(reads).entries()) compare(`MYRIGHTS pipelined, ${name}`, rates[i], usual);

  const toggle = (on, off) => {
    let count = 0;
    return () => rate([() => admin.exchange(`z ${count++ % 2 ? off : on}\r\n`)]);
  };
  const [short, long, small, huge] = await inTurns([
    ...["m0", "Long0"].map((mailbox) => toggle(`SETACL ${mailbox} u9 r`, `DELETEACL ${mailbox} u9`)),
    ...["g0", "huge"].map((group) => toggle(`SETUSERGROUP new group:${group}`, `UNSETUSERGROUP new group:${group}`)),
  ]);
  compare("SETACL, an ACL of 1,000 entries", long, short);
  compare("SETUSERGROUP, a group of 100,000", huge, small);
}

function compare(work, unusual, usual) {
  report(work, `${figure(unusual)}/s`, `usually ${figure(usual)}`, ["no cliff, within 5x", usual / unusual < 5]);
}
