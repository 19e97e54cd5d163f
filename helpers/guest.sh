#!/usr/bin/env bash
# Builds a small virtual machine in FOLDER from Debian's packages, and installs none of them:
#   vmlinuz, initramfs   the cloud kernel, and busybox with the virtio-net driver
#   qemu                 runs qemu-system-x86_64: the machine's, or else one unpacked here
# The guest runs the shell commands in its kernel argument run="...", and then powers off.
set -euo pipefail

mkdir -p "${1:?usage: guest.sh FOLDER}"
script=$(realpath "$0")
cd "$1"
if [ initramfs -nt "$script" ] && ./qemu --version >/dev/null 2>&1; then
  exit 0
fi

# Fails if the package lists are missing or out of date.
download() {
  local kernel qemu=()
  kernel=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
  if ! command -v qemu-system-x86_64 >/dev/null; then
    mapfile -t qemu < <(apt-get install --simulate --no-install-recommends qemu-system-x86 | awk '/^Inst/ { print $2 }')
  fi
  [ -n "$kernel" ] && apt-get download -qq -o APT::Sandbox::User=root "$kernel" busybox-static "${qemu[@]}"
}

rm -rf ./*.deb packages root initramfs
if ! download; then
  as_root=()
  [ "$(id -u)" -eq 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  download
fi
for package in ./*.deb; do
  dpkg-deb --extract "$package" packages
done

cat >qemu <<'END'
#!/bin/sh
packages=$(dirname "$0")/packages
[ -x "$packages/usr/bin/qemu-system-x86_64" ] || exec qemu-system-x86_64 "$@"
libraries=$(echo "$packages"/usr/lib/*-linux-gnu)
export LD_LIBRARY_PATH="$libraries:$packages/lib/${libraries##*/}" QEMU_MODULE_DIR="$libraries/qemu"
exec "$packages/usr/bin/qemu-system-x86_64" -L "$packages/usr/share/qemu" -L "$packages/usr/share/seabios" "$@"
END

mkdir -p root/{bin,dev,proc,sys,tmp,modules}
cp packages/boot/vmlinuz-* vmlinuz
cp "$(find packages -type f -path '*/bin/busybox')" root/bin/
# In the order of their dependencies. A kernel may have some built in.
drivers='virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci failover net_failover virtio_net'
for driver in $drivers; do
  find packages -name "$driver.ko*" -exec cp {} root/modules/ \;
done
cat >root/init <<END
#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t devtmpfs dev /dev
for driver in $drivers; do
  find /modules -name "\$driver.ko*" -exec insmod {} \;
done
sh -ec "\${run:-sh}"
echo "guest status \$?"
poweroff -f
END
chmod +x qemu root/init
(cd root && find . | bin/busybox cpio -o -H newc -R 0:0 2>/dev/null) >initramfs.part
rm -rf ./*.deb root packages/boot packages/lib/modules packages/usr/lib/modules
mv initramfs.part initramfs
