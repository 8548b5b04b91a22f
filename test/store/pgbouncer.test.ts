import { statSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { describeWith } from "../support/needs.js";
import { POSTGRES, sql, startPostgres } from "../support/postgres.js";
import { accepts, freePort, launch, until } from "../support/processes.js";
import { fill } from "../support/service.js";
import { siteWith } from "./stores.js";

const PGBOUNCER = "/usr/sbin/pgbouncer";

// A trigger notes the setting under which each change is written.
const WITNESS = `CREATE TABLE witness (setting text);
  CREATE FUNCTION witness() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN INSERT INTO witness VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
  CREATE TRIGGER witness AFTER INSERT ON mailrights.changes FOR EACH ROW EXECUTE FUNCTION witness()`;

describeWith("behind PgBouncer", { ...POSTGRES, pgbouncer: PGBOUNCER }, () => {
  test("in transaction mode a commit is synced, though the server's default is not to", async () => {
    const postgres = await startPostgres();
    onTestFinished(() => postgres.stop());
    const { dir } = postgres;
    const direct = await postgres.database();
    await sql(postgres.admin, "ALTER ROLE mailrights SET synchronous_commit = off");
    const port = await freePort();
    // The reset makes each transaction meet a session that was not set up for it, as one does in a busy pool.
    writeFileSync(
      `${dir}/pgbouncer.ini`,
      `[databases]
* = host=127.0.0.1 port=${postgres.port} user=mailrights
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
server_reset_query_always = 1
`,
    );
    const { uid, gid } = statSync(dir);
    const how = { dir, uid, gid, name: "pgbouncer", ready: () => accepts(port) };
    const pgbouncer = await launch(PGBOUNCER, [`${dir}/pgbouncer.ini`], how);
    onTestFinished(() => pgbouncer.kill("SIGKILL"));

    const site = siteWith({ database_url: direct.replace(`:${postgres.port}/`, `:${port}/`) });
    const [one, other] = [await site.node(), await site.node()];
    await sql(direct, WITNESS);
    await fill(one, { mailboxes: { Shared: {} } });
    expect(await sql(direct, "SELECT setting FROM witness")).toEqual([{ setting: "on" }]);
    await until(() => other.site.mailboxes.get("Shared"));
  });
});
