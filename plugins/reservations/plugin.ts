/**
 * D'Elia's (2010) scheduler, without its server. Every node keeps all bookings and enforces them on its own radios.
 * The first by address among those within reach that know the time makes new ones, one after the other.
 */

import * as z from "zod/mini";
import type { Plugin } from "../../daemon/plugin/contract.ts";
import { wishSchema } from "./booking.ts";
import { Keeper } from "./keeper.ts";

const plugin: Plugin = {
  contract: 1,
  needs: ["remote"],

  start(context) {
    const remote = context.service("remote");
    const keeper = new Keeper(context, remote);
    remote.answer("bookings", z.object({}), () => keeper.list);
    remote.obey("book", wishSchema, (wish, operator) => keeper.book(wish, operator));
    remote.obey("cancel", z.pick(wishSchema, { id: true }), ({ id }) => keeper.cancel(id));
    context.addView("reservations", () => keeper.rows);
    return keeper.tick();
  },
};

export default plugin;
