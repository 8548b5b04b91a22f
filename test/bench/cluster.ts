import { measureNodes } from "./nodes.js";
import { figure, report, under } from "./report.js";

export async function cluster() {
  for (const { nodes, propagationMs, writesPerSecond } of await measureNodes({ seconds: 3 })) {
    const on = `PostgreSQL, ${nodes} ${nodes > 1 ? "nodes" : "node"}`;
    report(
      `${on}: SETACL from 32 clients`,
      `${figure(writesPerSecond.many)}/s`,
      `from one ${figure(writesPerSecond.one)}`,
    );
    if (!propagationMs) continue;
    const { p50, p99 } = propagationMs;
    report(`${on}: p99 until all show a change`, `${figure(p99)} ms`, `p50 ${figure(p50)} ms`, under(p99, 100, "ms"));
  }
}
