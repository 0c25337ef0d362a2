import { readOlsrdUci } from "../../../daemon/import/olsrd-uci.ts";
import { imported } from "../imported.js";

export default {
  fuzz: (bytes) => imported(readOlsrdUci, bytes),
  seeds: () => [
    "config olsrd\n option IpVersion '4'\nconfig Hna4\n option netaddr 10.0.0.0\n option netmask 255.0.0.0\nconfig Interface\n list interface 'mesh'\n",
  ],
};
