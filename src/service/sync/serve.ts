import { messageOf } from "../../runtime/errors.js";
import { type Service, systemActor } from "../access/index.js";
import { Follower } from "./follow.js";
import { onlyNews } from "./report.js";

export interface Following {
  readonly targets: readonly string[];
  /** The follower of a target that is among them. */
  followerOf(target: string): Pick<Follower, "enforced" | "learn"> | undefined;
  refresh(): void;
  stop(): Promise<void>;
}

/** Keeps the gateway's target, and each with `follow = true`, in step. A target that another node runs is taken over when that one stops. */
export function followTargets(service: Service): Following {
  const { log, config } = service;
  const targets = Object.entries(config.sync).flatMap(([name, { follow }]) =>
    follow || name === config.gateway?.sync ? name : [],
  );
  const running = targets.map((target) => {
    const follower = new Follower(
      service,
      onlyNews(({ checked, actions, findings }, error) => {
        for (const action of actions) log.info({ target, ...action }, "sync action");
        for (const finding of findings) log.warn({ target, ...finding }, "sync finding");
        if (error) log.error({ target, error: error.message }, "sync failed; trying again");
        else log.info({ target, checked, changes: actions.length }, "synced");
      }),
      { inServer: true },
    );
    const ended = follower
      .run(systemActor("cli"), target)
      .catch((error: unknown) => log.error({ target, error: messageOf(error) }, "sync stopped"));
    return { follower, ended };
  });
  return {
    targets,
    followerOf: (target) => running[targets.indexOf(target)]?.follower,
    refresh() {
      for (const { follower } of running) follower.refresh();
    },
    async stop() {
      for (const { follower } of running) follower.stop();
      await Promise.all(running.map(({ ended }) => ended));
    },
  };
}
