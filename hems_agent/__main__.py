from hems_agent.cli import main

main()
