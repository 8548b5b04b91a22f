// Postfix's policy requests on 16 connections, each waiting for its answer as smtpd does.
import assert from "node:assert/strict";
import { freePort } from "../support/processes.js";
import { inTurns, openWire, rate } from "./load.js";
import { figure, report, times } from "./report.js";
import { floorServer, ourServer } from "./servers.js";
import { makeBenchSite } from "./site.js";

/** What Postfix 3.7 sends, but for the login and the recipient. */
const FIXED =
  `request=smtpd_access_policy protocol_state=RCPT protocol_name=ESMTP client_address=10.1.0.7 client_name=unknown
  client_port=40000 reverse_client_name=unknown server_address=10.1.0.1 server_port=587 helo_name=client.example.org
  sender=someone@example.org recipient_count=0 queue_id= instance=1a2b.6f000000.1.0 size=0 etrn_domain= stress=
  sasl_method=PLAIN sasl_sender= ccert_subject= ccert_issuer= ccert_fingerprint= ccert_pubkey_fingerprint=
  encryption_protocol=TLSv1.3 encryption_cipher=TLS_AES_256_GCM_SHA384 encryption_keysize=256 policy_context=`.split(
    /\s+/,
  );

const request = (user, mailbox) =>
  Buffer.from([...FIXED, `sasl_username=${user}`, `recipient=${mailbox}@example.org`, "\n"].join("\n"));

export async function postfix(keep) {
  const site = makeBenchSite();
  const names = Object.keys(site.mailboxes).slice(0, 1000);
  const port = await freePort();
  const addresses = Object.fromEntries(names.map((name) => [`${name}@example.org`, name]));
  keep(await ourServer(site, { postfix: { policy_listen: `127.0.0.1:${port}`, addresses } }));
  const floor = keep(await floorServer("postfix"));
  const requests = names.map((name, i) => request(site.users[i], name));

  const probe = await openWire(port, "action=", "\n\n");
  for (const [i, name] of names.entries()) {
    const mayPost = site.groupsOf[site.users[i]].some((group) => site.mailboxes[name][`group:${group}`]?.includes("p"));
    assert.match(await probe.exchange(requests[i]), mayPost ? /^action=DUNNO/ : /^action=550/);
  }
  const measure = async (target) => {
    const wires = await Promise.all(Array.from({ length: 16 }, () => openWire(target, "action=", "\n\n")));
    return () => rate(wires.map((wire, n) => (i) => wire.exchange(requests[(i + 61 * n) % requests.length])));
  };
  const [ours, bare] = await inTurns([await measure(port), await measure(floor.port)]);
  report("Postfix policy request", `${figure(ours)}/s`, `floor ${figure(bare)}`, times(ours / bare, 0.5, "the floor"));
}
