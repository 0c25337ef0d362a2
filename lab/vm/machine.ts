/** The radio VM: the kernel's own Wi-Fi stack on mac80211_hwsim, under QEMU without KVM or a network. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { builtFile } from "../../daemon/linux/native.ts";
import type { Order } from "./agent.ts";
import { vmImage } from "./image.ts";

/** It ends by itself, should its test be killed. */
const LIFETIME_S = 1100;

export class RadioVm {
  readonly #qemu: ChildProcessWithoutNullStreams;
  readonly #folder = mkdtempSync(join(tmpdir(), "braid-vm-"));
  readonly #waiting = new Map<
    number,
    { resolve(value: unknown): void; reject(error: Error): void }
  >();
  readonly #booted: Promise<unknown>;
  #lastId = 0;
  #end: Error | undefined;

  constructor() {
    const { kernel, initramfs, root } = vmImage();
    const settings = [
      "console=ttyS0 quiet panic=-1 mitigations=off maxcpus=1",
      `firmware_class.path="${root}/lib/firmware" packages="${root}"`,
      `node="${process.execPath}" agent="${builtFile("vm-agent.js", "nothing")}"`,
    ];
    const console = join(this.#folder, "console");
    this.#qemu = spawn("timeout", [
      String(LIFETIME_S),
      "qemu-system-x86_64",
      ...[
        "-accel",
        "tcg",
        "-smp",
        "2",
        "-m",
        "2048",
        "-nodefaults",
        "-nic",
        "none",
        "-display",
        "none",
        "-no-reboot",
      ],
      ...["-kernel", kernel, "-initrd", initramfs, "-append", settings.join(" ")],
      ...[
        "-serial",
        `file:${console}`,
        "-device",
        "virtio-rng-pci",
        "-device",
        "virtio-serial-pci",
      ],
      ...["-chardev", "stdio,id=orders", "-device", "virtserialport,chardev=orders"],
      ...["-virtfs", "local,path=/,mount_tag=root,security_model=none,readonly=on,multidevs=remap"],
    ]);
    const complaints = this.#qemu.stderr.toArray();
    this.#booted = this.#answerTo(0);
    this.#qemu.stdin.on("error", () => {});
    createInterface({ input: this.#qemu.stdout }).on("line", (line) => {
      const { id, value, failure } = JSON.parse(line);
      if (failure === undefined) this.#waiting.get(id)?.resolve(value);
      else this.#waiting.get(id)?.reject(new Error(failure));
      this.#waiting.delete(id);
    });
    this.#qemu.on("close", async () => {
      const lastWords = existsSync(console) ? readFileSync(console, "utf8").slice(-2000) : "";
      rmSync(this.#folder, { recursive: true });
      this.#end = new Error(`the VM has ended: ${Buffer.concat(await complaints)}${lastWords}`);
      for (const { reject } of this.#waiting.values()) reject(this.#end);
    });
  }

  /** Runs shell lines, each of which must succeed, and gives their output. */
  sh(shell: string): Promise<string> {
    return this.#order({ shell });
  }

  ask<Document>(socket: string, name: string, command?: object): Promise<Document> {
    return this.#order({ socket, name, command });
  }

  async stop(): Promise<void> {
    if (this.#qemu.exitCode !== null) return;
    await new Promise((resolve) => this.#qemu.on("close", resolve).kill());
  }

  async #order<Answer>(order: Order): Promise<Answer> {
    await this.#booted;
    if (this.#end !== undefined) throw this.#end;
    const id = ++this.#lastId;
    this.#qemu.stdin.write(`${JSON.stringify({ id, order })}\n`);
    return (await this.#answerTo(id)) as Answer;
  }

  #answerTo(id: number): Promise<unknown> {
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }));
  }
}
