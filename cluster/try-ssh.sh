#!/bin/bash
# Runs a study through a private sshd on loopback, and compares it with a local run.
# Needs openssh-server, and fpfbench's environment first on PATH.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
cd "$scratch"
port=$(python -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')

ssh-keygen -q -t ed25519 -N '' -f host_key
ssh-keygen -q -t ed25519 -N '' -f user_key
echo "[127.0.0.1]:$port $(cat host_key.pub)" > known_hosts
cat > sshd_config <<EOF
ListenAddress 127.0.0.1:$port
HostKey $scratch/host_key
AuthorizedKeysFile $scratch/user_key.pub
PidFile none
StrictModes no
UsePAM no
PasswordAuthentication no
KbdInteractiveAuthentication no
EOF
[ "$(id -u)" != 0 ] || mkdir -p /run/sshd
/usr/sbin/sshd -D -f "$scratch/sshd_config" -E "$scratch/sshd.log" &
sshd=$!
trap 'kill $sshd; wait; rm -rf "$scratch"' EXIT

cat > ssh.toml <<EOF
kind = "ssh"
host = "127.0.0.1"
hosts = ["127.0.0.1"]
workers = 2
ssh_options = ["-F", "none", "-p", "$port", "-i", "$scratch/user_key", "-o", "IdentitiesOnly=yes",
               "-o", "IdentityAgent=none", "-o", "UserKnownHostsFile=$scratch/known_hosts"]
EOF
fpfbench run yang2013-linear --quick --cluster ssh.toml --out ssh.zarr > /dev/null
grep -c 'Accepted publickey' sshd.log | sed 's/$/ logins/'
python "$here/compare.py" ssh.zarr
