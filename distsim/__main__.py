from distsim.cli import main

main()
