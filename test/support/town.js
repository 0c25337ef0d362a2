// In the radio VM: two routers on a cable, each with an access point, and clients in the third namespace.

const ROUTERS = ["n1", "n2"];

/** mac80211_hwsim numbers its radios' addresses. */
const bssidOf = (node) => `02:00:00:00:0${ROUTERS.indexOf(node)}:00`;

export class Town {
  constructor(chain) {
    this.chain = chain;
  }

  /** By name, a line for each client's wpa_supplicant. */
  async build(clients) {
    this.names = Object.keys(clients);
    const owners = [
      ...ROUTERS.map((node) => [node, "ap"]),
      ...this.names.map((name) => ["n3", name]),
    ];
    const moves = owners.map(
      (
        [node, name],
        place,
      ) => `iw phy $(cat /sys/class/net/wlan${place}/phy80211/name) set netns name ${node}
        ip -n ${node} link set wlan${place} name ${name}`,
    );
    await this.chain.vm.sh(`/run/modprobe mac80211_hwsim radios=${owners.length}
      for node in n1 n2 n3; do mkdir $node; touch $node/log; ip netns add $node; ip -n $node link set lo up; done
      ${moves.join("\n")}
      ip -n n1 link add cable up type veth peer name cable netns n2; ip -n n2 link set cable up`);
    for (const [name, line] of Object.entries(clients)) {
      const network = ['ssid="town"', "key_mgmt=NONE", "scan_freq=2412 2437"].join("\n");
      await this.chain.sh(
        "n3",
        `echo 'ctrl_interface=/run/n3/wpa\n${line}\nnetwork={\n${network}\n}' > n3/${name}.conf
        wpa_supplicant -B -i ${name} -c n3/${name}.conf`,
      );
    }
  }

  startAccessPoint(node, channel) {
    const lines = [
      `ctrl_interface=/run/${node}/hostapd`,
      "interface=ap",
      "ssid=town",
      "hw_mode=g",
      `channel=${channel}`,
    ];
    return this.chain.sh(
      node,
      `echo '${[...lines, "track_sta_max_num=100", "bss_transition=1", "rrm_beacon_report=1"].join("\n")}' > ${node}/hostapd.conf
      hostapd -B ${node}/hostapd.conf`,
    );
  }

  pin(name, node) {
    return this.chain.sh(
      "n3",
      `wpa_cli -p /run/n3/wpa -s /run/n3 -i ${name} bssid 0 ${bssidOf(node)}`,
    );
  }

  async startDaemons() {
    for (const node of ROUTERS)
      await this.chain.start(node, [{ name: "cable", address: `198.18.0.${node.slice(1)}/32` }], {
        security: {},
        radios: {},
        forwarding: { packet_path: false },
        plugins: { clients: { interfaces: ["ap"], hostapd: `/run/${node}/hostapd`, hold_s: 0 } },
      });
  }

  /** The router that each client is connected to. */
  async places() {
    const links = await this.chain.sh(
      "n3",
      this.names.map((name) => `iw ${name} link | head -n 1`).join("\n"),
    );
    return links
      .trim()
      .split("\n")
      .map((line) => ROUTERS.find((node) => line.includes(bssidOf(node))));
  }
}
