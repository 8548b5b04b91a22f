// An AuthZEN evaluation with a token, under wrk, beside a bare node:http server on the same POST.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, run } from "../support/processes.js";
import { inTurns, SECONDS } from "./load.js";
import { figure, report, times } from "./report.js";
import { floorServer, ourServer } from "./servers.js";
import { makeBenchSite, visibleTo } from "./site.js";

const PATH = "/access/v1/evaluation";

export async function http(keep) {
  const site = makeBenchSite();
  const port = await freePort();
  const ours = keep(await ourServer(site, { http: { listen: `127.0.0.1:${port}` } }));
  const floor = keep(await floorServer("http"));
  const { token } = JSON.parse((await ours.cli("token", "add", "bench", "--role", "mailserver", "--json")).stdout);
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  const bodies = site.users.slice(0, 200).map((id) =>
    JSON.stringify({
      subject: { type: "user", id },
      action: { name: "lookup" },
      resource: { type: "mailbox", id: visibleTo(site, id)[0] },
      context: { ip: "10.1.0.7" },
    }),
  );
  const answer = await fetch(`http://127.0.0.1:${port}${PATH}`, { method: "POST", headers, body: bodies[0] });
  assert.deepEqual(await answer.json(), { decision: true });

  const script = join(ours.dir, "post.lua");
  writeFileSync(
    script,
    `local bodies, requests, i = { ${bodies.map((body) => `'${body}'`).join(", ")} }, {}, 0
     function init()
       ${Object.entries(headers)
         .map(([name, value]) => `wrk.headers["${name}"] = "${value}"`)
         .join("\n")}
       for n, body in ipairs(bodies) do requests[n] = wrk.format("POST", nil, nil, body) end
     end
     function request() i = i % #requests + 1; return requests[i] end`,
  );
  const wrk = (target) => async () => {
    const { stdout } = await run("wrk", [
      "-t1",
      "-c32",
      `-d${Math.ceil(SECONDS)}s`,
      "-s",
      script,
      `http://127.0.0.1:${target}${PATH}`,
    ]);
    assert.doesNotMatch(stdout, /Non-2xx|Socket errors/);
    return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
  };
  const [mine, bare] = await inTurns([wrk(port), wrk(floor.port)]);
  report(
    "AuthZEN evaluation with a token",
    `${figure(mine)}/s`,
    `floor ${figure(bare)}`,
    times(mine / bare, 0.5, "the floor"),
  );
}
