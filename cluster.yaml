# A Ray cluster on your own machines. Replace each YOUR_..., then: python launch/cluster.py up
# Every machine needs Linux, SSH access without a prompt, rsync, and python3 (3.11 or later, the
# same version everywhere) with its venv module. See docs/clusters.md.
cluster_name: distsim

provider:
  type: local
  head_ip: YOUR_HEAD_IP
  worker_ips: [YOUR_WORKER_IP_1, YOUR_WORKER_IP_2]

auth:
  ssh_user: YOUR_USER_NAME
  ssh_private_key: ~/.ssh/id_ed25519  # It stays here. Leave this out to use your SSH agent alone.

auth_mode: token

# This checkout. The name distsim on PyPI is another project's.
file_mounts:
  ~/distsim-source: .
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [.gitignore]

setup_commands:
  - python3 -m venv ~/distsim-venv
  - ~/distsim-venv/bin/pip install "ray[default]==2.61.0" ~/distsim-source

# Add any flags of `ray start`, such as --num-cpus=4 to leave the other cores alone.
head_start_ray_commands:
  - >-
    ~/distsim-venv/bin/ray start --head --port=6379 --include-dashboard=false
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/distsim-venv/bin/ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
