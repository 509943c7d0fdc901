"""What objectives, trees and users' searches share. Each of their runs is a list of trials with
named parameters, and they have one run loop, one table of results and one section of the report."""
