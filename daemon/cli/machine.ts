/** This machine's interfaces and radios. */
import type { NetworkInterface } from "../host/kernel.ts";
import type { Inventory, Radios } from "../host/radios.ts";
import { LinuxKernel } from "../linux/kernel.ts";
import { LinuxRadios } from "../linux/wifi/radios.ts";

/** The lab names its folder and the node's number, and then stands in for the drivers. */
export async function radiosOf(kernel: LinuxKernel): Promise<Radios> {
  const [, folder, node] = /^(.+):(\d+)$/.exec(process.env.BRAID_LAB_RADIOS ?? "") ?? [];
  if (folder === undefined) return new LinuxRadios();
  const indexOf = async (name: string): Promise<number | undefined> =>
    (await kernel.interfaces()).find((each) => each.name === name)?.index;
  return (await import("../../lab/netns/radios.ts")).labRadios(folder, Number(node), indexOf);
}

export async function lookAtMachine(): Promise<{
  interfaces: NetworkInterface[];
  inventory: Inventory;
}> {
  const kernel = new LinuxKernel();
  const radios = await radiosOf(kernel);
  try {
    return { interfaces: await kernel.interfaces(), inventory: await radios.list() };
  } finally {
    kernel.close();
    if (radios instanceof LinuxRadios) radios.close();
  }
}
