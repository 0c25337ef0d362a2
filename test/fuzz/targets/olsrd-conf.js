import { readOlsrdConf } from "../../../daemon/import/olsrd-conf.ts";
import { imported } from "../imported.js";

export default {
  fuzz: (bytes) => imported(readOlsrdConf, bytes),
  seeds: () => [
    'Willingness 3\nHna4 { 10.0.0.0 255.0.0.0 }\nLoadPlugin "olsrd_txtinfo.so" { PlParam "port" "1" }\nInterface "wlan0" { HelloInterval 2.0 LinkQualityMult default 0.5 }',
  ],
};
