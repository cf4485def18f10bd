from feeder_sim.cli import main

main()
