name: manifold
arch: ${DEB_ARCH}
version: ${DEB_VERSION}
version_schema: none
section: utils
maintainer: The manifold project
description: Control gateway for remote-operated hydraulic machines
depends: [passwd]
umask: 0o022
contents:
  - {src: "${DEB_BINARY}", dst: /usr/bin/manifold, expand: true, file_info: {mode: 0o755}}
  - {src: deploy/manifold.service, dst: /lib/systemd/system/manifold.service}
  - {src: deploy/70-manifold.rules, dst: /lib/udev/rules.d/70-manifold.rules}
  - {src: deploy/deb/modules-load.conf, dst: /usr/lib/modules-load.d/manifold.conf}
  - {src: docs, dst: /usr/share/doc/manifold, type: tree}
  - {src: machines/*.yaml, dst: /usr/share/doc/manifold/machines/}
scripts:
  postinstall: deploy/deb/postinst
  preremove: deploy/deb/prerm
