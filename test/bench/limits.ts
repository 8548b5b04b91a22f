// What others feel while one user, whose quotas are full, sends the largest of every request. ONLY=TEXT picks some.
import { fileURLToPath } from "node:url";
import { besideBystanders, startFullSite } from "../limits/full-site.js";
import { WALK } from "../limits/walk.js";
import { quantile } from "./load.js";
import { figure, report, under } from "./report.js";

export async function limits(keep) {
  const site = keep(await startFullSite(`--require ${fileURLToPath(new URL("stalls.cjs", import.meta.url))}`));
  const all = { held: [], questions: [], revocations: [] };
  for (const [name, walk] of Object.entries(WALK).filter(([name]) => new RegExp(process.env.ONLY ?? "").test(name))) {
    const [logged, began] = [site.server.output().length, performance.now()];
    const times = await besideBystanders(site, () => walk(site));
    const held = Array.from(
      site.server
        .output()
        .slice(logged)
        .matchAll(/^held (.*)$/gm),
      ([, ms]) => Number(ms),
    );
    for (const [what, values] of Object.entries({ ...times, held }))
      all[what].push(...values.map((ms) => ({ ms, name })));
    const worst = [held, times.questions, times.revocations].map((each) => figure(Math.max(0, ...each)));
    if (process.env.ONLY !== undefined) console.error(name, ...worst, `in ${figure(performance.now() - began)}`);
  }
  const rows = { questions: "A bystander's MYRIGHTS", revocations: "An admin's negative entry" };
  const worstOf = (what) => all[what].reduce((worst, each) => (each.ms > worst.ms ? each : worst), { ms: 0, name: "" });
  for (const [what, work] of Object.entries(rows)) {
    const [p99, worst] = [
      quantile(
        all[what].map(({ ms }) => ms),
        0.99,
      ),
      worstOf(what),
    ];
    report(work, `p99 ${figure(p99)} ms`, `worst ${figure(worst.ms)} ms, during ${worst.name}`, under(p99, 50, "ms"));
  }
  const [long, worst] = [all.held.filter(({ ms }) => ms > 50), worstOf("held")];
  report(
    "The longest round of the event loop",
    `${figure(worst.ms)} ms`,
    `${long.length} were over 50 ms; the longest during ${worst.name}`,
    under(worst.ms, 50, "ms"),
  );
}
