import type { Command } from "commander";
import { pino } from "pino";
import type { Listener } from "../../net/listen.js";
import { badConfig, messageOf } from "../../runtime/errors.js";
import { escapeUnseen } from "../../runtime/log.js";
import {
  acceptGroupSource,
  keepHistoryPruned,
  learnAllIds,
  openService,
  type Service,
  systemActor,
} from "../../service/index.js";
import { reloadPolicy } from "../../service/policy/index.js";
import type { Following } from "../../service/sync/index.js";
import { configOf, examples, limitHeapGrowth } from "../site.js";

export function register(program: Command): void {
  program
    .command("serve")
    .description("run the listeners that the config names, and each sync target with follow = true")
    .addHelpText("after", examples("mailrights serve --config /etc/mailrights/mailrights.toml"))
    .addHelpText("after", "\nSIGHUP reloads the policy and the certificates. SIGTERM or SIGINT stops the server.")
    .action((_options, command: Command) => serve(command));
}

/** A front end is loaded, and started, only if its table is in the config. */
async function* startListeners(service: Service): AsyncGenerator<Listener> {
  const { imap, http, postfix } = service.config;
  if (imap) yield (await import("../../imap/index.js")).startImap(service, imap);
  if (http) yield (await import("../../http/index.js")).startHttp(service, http);
  if (postfix) yield (await import("../../postfix/index.js")).startPostfix(service, postfix);
}

async function serve(command: Command): Promise<void> {
  const config = configOf(command);
  const log = pino(
    {
      level: config.log_level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      hooks: { streamWrite: escapeUnseen },
    },
    process.stderr,
  );
  const stopped = new Promise((resolve) => process.on("SIGTERM", resolve).on("SIGINT", resolve));
  const listeners: Listener[] = [];
  let following: Following | undefined;
  const opening = openService(config, log);
  process.on("SIGHUP", () =>
    opening.then((service) => reload(service, listeners), ignore).then(() => following?.refresh()),
  );
  // A log that nobody reads any more must not stop the server.
  process.stderr.on("error", ignore);

  const service = await opening;
  const stopPruning = keepHistoryPruned(service);
  try {
    for await (const listener of startListeners(service)) listeners.push(listener);
    // The gateway's probe comes first, or the first pass would find it on the server.
    if (config.gateway) {
      const { startGateway } = await import("../../gateway/index.js");
      listeners.push(await startGateway(service, config.gateway, () => following));
    }
    if (config.gateway || Object.values(config.sync).some(({ follow }) => follow)) {
      following = (await import("../../service/sync/index.js")).followTargets(service);
    }
    if (listeners.length === 0 && !following) {
      const mend = 'Add a table such as [imap] with listen = "127.0.0.1:1143".';
      throw badConfig(`${config.file}: there is nothing to serve. ${mend}`);
    }
    acceptGroupSource(service);
    log.info(
      { listening: listeners.flatMap(({ urls }) => urls), auth_mech: config.auth_mech, syncing: following?.targets },
      "ready",
    );
    limitHeapGrowth(config);
    learnAllIds(service);
    log.info({ signal: await stopped }, "stopping");
  } finally {
    stopPruning();
    await Promise.all([following?.stop(), ...listeners.map((listener) => listener.close())]);
    await service.close();
  }
}

async function reload(service: Service, listeners: readonly Listener[]): Promise<void> {
  const steps = [...listeners.map((each) => () => each.reload?.()), () => reloadPolicy(service, systemActor("cli"))];
  for (const step of steps) {
    try {
      await step();
    } catch (error) {
      service.log.error({ error: messageOf(error) }, "reload refused; what was loaded before stays");
    }
  }
}

function ignore(): void {}
