// mailrights, Dovecot and Cyrus with the same site.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { inTurns, listTime, openImap, pipelinedRights, rate } from "./load.js";
import { figure, report, times } from "./report.js";
import { cyrusServer, dovecotServer, floorServer, ourServer, pssMiB } from "./servers.js";
import { makeBenchSite, visibleTo } from "./site.js";

const ASKERS = ["u0", "u1", "u2", "u3"];

export async function imap(keep) {
  const site = makeBenchSite();
  const servers = [keep(await ourServer(site)), keep(await dovecotServer(site)), keep(await cyrusServer(site))];
  const floor = keep(await floorServer("imap"));
  await requireAgreement(site, servers);
  await myRights(site, [...servers, floor]);
  await list(site, servers);
  await setAcl([servers[0], servers[2]]);
  await memory(site, servers);
}

/** The same LIST, and the same MYRIGHTS on all that is listed, also for users whom a negative entry names. */
async function requireAgreement(site, servers) {
  for (const user of ASKERS) {
    const expected = visibleTo(site, user).sort();
    const answers = [];
    for (const { name, login, prefix } of servers) {
      const client = await login(user);
      const listed = (await client.ok(`LIST "" "${prefix}*"`)).flatMap((line) => /(m\d+)"?$/.exec(line)?.[1] ?? []);
      assert.deepEqual(listed.sort(), expected, `${name} lists other mailboxes for ${user}`);
      const rights = [];
      for (const mailbox of expected) rights.push([...(await client.rights(prefix + mailbox))].sort().join(""));
      answers.push(rights);
      assert.deepEqual(rights, answers[0], `${name} gives ${user} other rights`);
      client.close();
    }
  }
}

async function myRights(site, servers) {
  for (const [depth, users] of [
    [100, ASKERS],
    [1, ASKERS.slice(0, 1)],
  ]) {
    const wires = [];
    const measures = [];
    for (const { port, prefix } of servers) {
      const askers = [];
      for (const user of users)
        askers.push([await openImap(port, user), visibleTo(site, user).map((name) => prefix + name)]);
      wires.push(...askers.map(([wire]) => wire));
      measures.push(pipelinedRights(askers, depth));
    }
    const [ours, dovecot, cyrus, floor] = await inTurns(measures);
    for (const wire of wires) wire.close();
    report(
      depth > 1 ? "MYRIGHTS, 4 connections, 100 pipelined" : "MYRIGHTS, one at a time",
      `${figure(ours)}/s`,
      `Dovecot ${figure(dovecot)}; Cyrus ${figure(cyrus)}; floor ${figure(floor)}`,
      depth > 1 ? times(ours / dovecot, 2, "Dovecot") : times(ours / floor, 0.85, "the floor"),
    );
  }
}

async function list(site, servers) {
  const wires = await Promise.all(servers.map(({ port }) => openImap(port, "u0")));
  const [ours, dovecot, cyrus] = await inTurns(wires.map(listTime));
  for (const wire of wires) wire.close();
  report(
    `LIST "" \\* with ${visibleTo(site, "u0").length.toLocaleString("en-US")} visible`,
    `${figure(ours)} ms`,
    `Dovecot ${figure(dovecot)}; Cyrus ${figure(cyrus)}`,
    times(Math.min(dovecot, cyrus) / ours, 10, "the faster"),
  );
}

async function setAcl(servers) {
  const writers = [];
  for (const { port } of servers) {
    const steps = [];
    for (let n = 0; n < 16; n++) {
      const wire = await openImap(port, "admin");
      await wire.exchange(`z CREATE w${n}\r\n`);
      // Each one changes the ACL, so that each has to be committed.
      let count = 0;
      steps.push({ wire, step: () => wire.exchange(`z SETACL w${n} u9 ${count++ % 2 ? "r" : "rs"}\r\n`) });
    }
    writers.push(steps);
  }
  for (const count of [1, 16]) {
    const [ours, cyrus] = await inTurns(
      writers.map((steps) => () => rate(steps.slice(0, count).map(({ step }) => step))),
    );
    const work = count > 1 ? `Durable SETACL, ${count} writers` : "Durable SETACL, one at a time";
    report(work, `${figure(ours)}/s`, `Cyrus ${figure(cyrus)}`, times(ours / cyrus, 4, "Cyrus"));
  }
  for (const { wire } of writers.flat()) wire.close();
}

/** After all the load above, with 200 users who have each asked one question. */
async function memory(site, servers) {
  const sizes = [];
  for (const { port, pid, prefix } of servers) {
    const wires = [];
    for (const user of site.users.slice(0, 200)) {
      wires.push(await openImap(port, user));
      await wires.at(-1).exchange(`z MYRIGHTS "${prefix}${visibleTo(site, user)[0]}"\r\n`);
    }
    await sleep(2000);
    sizes.push(pssMiB(pid));
    for (const wire of wires) wire.close();
  }
  const [ours, dovecot, cyrus] = sizes;
  const beside = `Dovecot ${figure(dovecot)}; Cyrus ${figure(cyrus)}`;
  report("Memory with 200 logins (PSS)", `${figure(ours)} MiB`, beside, ["no more than Dovecot", ours <= dovecot]);
}
