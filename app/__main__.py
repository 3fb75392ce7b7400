from precool.cli import main

main()
