#!/bin/bash
# The contract on each kind of machine.
# time limit: 1800
. "$(dirname "$0")/../lib/test.sh"
. tests/contract/contract.sh
. tests/qemu/machine.sh

check_contract i440fx --tap --cpus 2 --machine pc
check_contract qemu64 --tap --cpu qemu64 -- -device virtio-rng-pci

QEMU_FIRST=(-device 'pcie-root-port,id=root,chassis=1' -device 'pcie-pci-bridge,id=bridge,bus=root')
check_contract bridged --tap --cpus 2 --queues 2 --nic virtio-net-pci,bus=bridge,addr=3
check_says "bridged: the NIC is two buses down" bridged 'virtio-net at PCI 0000:02:03.0'

for iommu in intel-iommu amd-iommu; do
	QEMU_FIRST=(-device "$iommu")
	node_start iommu --tap --cpus 2 --nic virtio-net-pci,disable-legacy=on,iommu_platform=on
	monitor iommu nmi
	check_says "$iommu: a stray NMI is only logged" iommu '^ignoring non-maskable'
	check_traffic "$iommu: pages pass"
	node_stop iommu
done
finish
