# A Ray cluster on AWS: three machines of 8 CPUs, which cost money until you take them down.
# Install boto3, set up your AWS credentials, replace each YOUR_..., then:
#   python launch/cluster.py --config cluster-aws.yaml up
# See docs/clusters.md.
cluster_name: distsim
max_workers: 2

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false  # `down` terminates the machines, with any results not yet fetched.

auth:
  ssh_user: ubuntu
  ssh_private_key: ~/.ssh/YOUR_KEY_PAIR.pem

auth_mode: token

head_node_type: head
available_node_types:
  head:
    resources: {}
    node_config: &machine
      InstanceType: m7i.2xlarge
      ImageId: YOUR_UBUNTU_24_04_AMI
      KeyName: YOUR_KEY_PAIR
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 100}
  worker:
    min_workers: 2  # A run counts the CPUs that are there; it does not make the cluster grow.
    max_workers: 2
    resources: {}
    node_config: *machine

# This checkout. The name distsim on PyPI is another project's.
file_mounts:
  ~/distsim-source: .
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [.gitignore]

# These replace Ray's defaults for AWS, which install a nightly Ray and open the dashboard to all.
setup_commands:
  - cloud-init status --wait; sudo apt-get update && sudo apt-get install -y python3-venv
  - python3 -m venv ~/distsim-venv
  - ~/distsim-venv/bin/pip install "ray[default]==2.61.0" boto3 ~/distsim-source
  - grep -q distsim-venv ~/.bashrc || echo 'export PATH=~/distsim-venv/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ~/distsim-venv/bin/ray stop
  - >-
    ulimit -n 65536; ~/distsim-venv/bin/ray start --head --port=6379 --include-dashboard=false
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/distsim-venv/bin/ray stop
  - >-
    ulimit -n 65536; ~/distsim-venv/bin/ray start --address=$RAY_HEAD_IP:6379
    --disable-usage-stats
