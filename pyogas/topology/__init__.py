"""What gas can reach, the merging of nodes, trees and loops."""
